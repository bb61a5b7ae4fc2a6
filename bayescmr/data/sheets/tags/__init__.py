"""The tags that tell the animals of a field sheet apart."""
