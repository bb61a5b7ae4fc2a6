"""The parts of a bound model: how a history begins, its parameters in full, its hidden classes and derived rows."""
