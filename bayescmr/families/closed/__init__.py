"""Closed populations (Otis et al. 1978, Huggins 1989)."""
