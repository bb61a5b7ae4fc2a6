"""Pollock's robust design with temporary emigration (Kendall, Nichols and Hines 1997)."""
