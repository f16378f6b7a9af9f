"""From a maintenance system's exports to a model."""
