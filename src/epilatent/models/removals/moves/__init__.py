"""The moves of the default sampler. ``sweep.py`` lists them, and each states its acceptance ratio."""
