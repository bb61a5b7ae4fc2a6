"""Saved results: the container, the schema and its migrations."""
