"""A posterior's draws as the groups of ArviZ's data."""
