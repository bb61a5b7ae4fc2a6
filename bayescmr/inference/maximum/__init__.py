"""The search for the maximum, and the standard errors and intervals that are built on it."""
