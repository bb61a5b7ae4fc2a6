"""The job files that MARK and RMark write: data, and then a model as index matrices, a design matrix and links."""
