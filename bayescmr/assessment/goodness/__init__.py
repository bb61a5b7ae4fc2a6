"""Goodness of fit and overdispersion, and the verdict on them."""
