"""Recruitment, growth and seniority (Pradel 1996)."""
