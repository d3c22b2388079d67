"""Compiled mathematics that knows nothing of epidemics or tables."""
