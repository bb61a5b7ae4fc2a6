"""The small arrays of a PyTensor graph, computed by one cached interpreter so that PyTensor need not compile them."""
