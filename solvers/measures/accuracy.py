"""The accuracy that is promised for a figure, as docs/reference/accuracy.md states it."""

TAIL_ERROR = 1e-6
"""The relative error of the tail of a delay, and of every figure of G/G/1 with two general laws."""
LIGHT_FLOOR, HEAVY_FLOOR = 1e-12, 1e-6
"""A smaller tail is right to that share of the floor. A heavy tail has the higher one, as it has no saddle point."""
COUNT_FLOOR = 1e-30
"""The probabilities of a count, and the loss, keep nine digits at least down to here."""
TRANSIENT_ERROR, TRANSIENT_FLOOR = 1e-6, 1e-6
"""The relative error of a probability at a given time, and the least probability that keeps it."""
