"""Goodness-of-fit tests that need only the data: those of RELEASE and U-CARE."""
