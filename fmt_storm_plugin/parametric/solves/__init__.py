"""Repeated solves of one tree, at many values of its parameters."""
