"""The likelihood for PyTensor: as an Op on the kernel, and as a plain graph."""
