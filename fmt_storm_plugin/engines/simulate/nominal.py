"""The nominal seconds of the simulator's work, on one core."""

SECONDS_PER_STEP = 8e-8
"""Measured on the HVAC."""

SECONDS_PER_BRANCH = 3e-8
"""A split run appraises its diagram and copies its clocks at most steps. Measured on the models of rare failures."""
