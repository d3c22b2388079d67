"""Draws, their summaries, their storage, and the plots that every family has."""
