"""Which rows of a field sheet are headers."""
