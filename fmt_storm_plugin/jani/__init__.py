"""Lowers a `System` to a JANI network of automata."""
