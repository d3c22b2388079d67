"""The moves of a sweep. Each leaves the posterior invariant, and states its acceptance ratio."""
