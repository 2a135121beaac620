"""The law of a sparse chain at a given time."""
