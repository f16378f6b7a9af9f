"""Functions of the parameters, fitted to repeated solves or found exactly."""
