"""Chains, moves, adaptation and stopping. Nothing here knows any epidemiology."""
