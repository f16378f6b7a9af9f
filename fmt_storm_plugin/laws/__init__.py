"""The distributions of lifetimes and durations: a class for each, which every engine uses."""
