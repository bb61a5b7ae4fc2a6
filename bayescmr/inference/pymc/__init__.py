"""The PyMC model: priors, real parameters and the observed m-array."""
