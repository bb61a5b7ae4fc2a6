"""Errors, array types, limits and the other small things that every layer uses."""
