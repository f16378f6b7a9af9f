"""Bounds on a metric that hold everywhere in the ranges."""
