"""The Jolly-Seber model with a superpopulation (Schwarz and Arnason 1996)."""
