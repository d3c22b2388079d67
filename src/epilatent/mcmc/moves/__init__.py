"""Generic moves. Each owns its adaptation, and keeps it in the state of its chain."""
