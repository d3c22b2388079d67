"""Hosts on a map, and transmission between them, for the families that have places."""
