"""Open-PSA's Model Exchange Format: its fault trees, with their probabilities and common causes."""
