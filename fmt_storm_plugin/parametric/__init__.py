"""Metrics as functions of parameters, and the best values for those."""
