"""Spread through a field or an orchard, seen at a few surveys."""
