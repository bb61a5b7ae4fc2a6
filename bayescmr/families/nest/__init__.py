"""Survival of nests that are visited now and then (Dinsmore, White and Knopf 2002)."""
