"""The samplers of O'Neill et al. (2000)."""
