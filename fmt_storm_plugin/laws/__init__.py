"""The distributions of lifetimes: a class for each, which every engine uses."""
