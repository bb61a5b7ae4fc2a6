"""The numbers behind the figures: which rows are drawn, along what, and what is held."""
