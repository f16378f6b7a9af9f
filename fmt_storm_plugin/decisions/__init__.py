"""The best rule for checks whose condition is left open, and what happens under a rule."""
