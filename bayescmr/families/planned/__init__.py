"""Studies that have no data yet: the family that their values imply, and a model to draw histories from."""
