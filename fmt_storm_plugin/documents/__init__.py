"""The public functions that write a whole document: an export, or the report."""
