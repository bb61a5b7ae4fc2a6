"""Covariates with gaps, which ``missing=`` names: the values that the gaps could hold, and their distributions."""
