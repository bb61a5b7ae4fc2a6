"""What the cells and headers of a user's table say: numbers, dates, labels of times and codes."""
