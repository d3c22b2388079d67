"""Cases reported in each period, in a large population."""
