"""A queue over time, from a given start."""
