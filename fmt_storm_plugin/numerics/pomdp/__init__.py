"""Decisions about a state that is only partly seen: partially observable Markov decision processes."""
