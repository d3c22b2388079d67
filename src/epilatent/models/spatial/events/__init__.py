"""The sampler for any stages and routes, in continuous time or in steps."""
