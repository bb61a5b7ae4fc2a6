"""Animals whose fates are known, with staggered entry and censoring (Pollock et al. 1989)."""
