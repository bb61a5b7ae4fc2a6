"""The occasions of a study, from a field sheet's dates, years and headers."""
