"""The gaps between the cases of two-person households."""
