"""The work programme: the next date of each task, within each year's budget and labour."""
