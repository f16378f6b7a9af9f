"""Systems with laws, solved on grids that get finer from one level to the next."""
