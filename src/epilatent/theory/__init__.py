"""Exact laws of epidemics, which need no fitting."""
