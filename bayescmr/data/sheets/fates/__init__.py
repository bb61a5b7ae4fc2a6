"""The deaths, losses and known fates in a field sheet."""
