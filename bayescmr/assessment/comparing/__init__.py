"""Several models of the same data: LOO and WAIC, nesting, and averages."""
