"""Drawing from the posterior with NUTS, and judging the draws."""
