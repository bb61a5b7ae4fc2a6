"""Multievent models (Pradel 2005): states that are recorded with uncertainty or error."""
