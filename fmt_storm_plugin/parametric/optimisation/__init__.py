"""The best parameter values, and the trade-offs between metrics."""
