"""Recaptures, with resightings and dead recoveries between the occasions (Barker 1997)."""
