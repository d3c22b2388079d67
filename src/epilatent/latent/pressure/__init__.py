"""The sum over pairs in its three forms: near pairs, far pairs, and hosts that stayed healthy."""
