"""The moves of the default sampler. ``sweep.py`` lists them."""
