"""Household studies with dates of illness."""
