"""Parameters that are known only so well, and what that does to the results."""
