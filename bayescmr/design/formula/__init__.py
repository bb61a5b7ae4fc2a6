"""From the text of a formula to its terms and its design matrix."""
