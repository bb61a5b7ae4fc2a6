"""What the models of unmarked animals share: first captures, the number never caught, and abundance."""
