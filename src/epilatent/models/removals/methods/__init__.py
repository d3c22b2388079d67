"""The published sampler."""
