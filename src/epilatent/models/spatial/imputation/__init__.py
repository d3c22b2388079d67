"""The exact sampler for outbreaks in which some times are unknown."""
