"""Frozen records of a fit, a posterior and a comparison, and the plain tables that ``reporting`` draws from them."""
