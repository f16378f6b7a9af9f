"""Numerical methods that several engines share. They know nothing of a `System`."""
