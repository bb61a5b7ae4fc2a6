"""A design from numbered real parameters, as in MARK: index matrices, a design matrix and a link for each real."""
