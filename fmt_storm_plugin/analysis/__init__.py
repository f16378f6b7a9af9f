"""The public functions that load a tree and ask the engines about it."""
