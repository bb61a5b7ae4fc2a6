"""A parameter at new values of its variables, and what random effects add there."""
