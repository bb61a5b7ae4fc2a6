"""The compiled log prior, and the log posterior as the sampler calls it."""
