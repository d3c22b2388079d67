"""Gaussian processes in time: covariances, finite bases, and exact values at any points."""
