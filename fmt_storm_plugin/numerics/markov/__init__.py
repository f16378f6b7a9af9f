"""Numerical methods for Markov chains that are given as matrices. They keep the digits of rare events."""
