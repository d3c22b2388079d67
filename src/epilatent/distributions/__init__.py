"""Priors and periods, spelled the same in Python and on the command line."""
