"""Final outcomes in independent households (O'Neill et al. 2000, section 2)."""
