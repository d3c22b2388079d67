"""Hosts with places and event times (Malik et al. 2016)."""
