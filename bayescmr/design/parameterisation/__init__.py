"""The free coordinates in which a model is fitted and sampled, and their priors."""
