"""Passages down to a level, with what is earned on the way.

A passage is a matrix whose rows are starts. Its first columns are the chances of the phases in which the level is
reached. The next is the mean time until then, and the rest are the mean numbers of packets that each stream loses.
"""

import numpy as np

from solvers.numerics import Array, gth
from solvers.numerics.floats import TINY


def prolonging(passage: Array) -> Array:
    """A passage from each phase, as the square matrix that prolongs another passage from the right."""
    phases, columns = passage.shape
    matrix = np.eye(columns)
    matrix[:phases] = passage
    return matrix


def across(returning: Array, leaving: Array) -> tuple[Array, Array]:
    """The passage from the head of a stretch to its foot, and the mean visits to the head in each phase.

    From the head, the backlog either jumps above it and is back by the passage `returning`, or reaches the foot first
    by `leaving`. The chances of the two add up to 1, which lets the visits be found without subtraction.
    """
    phases = len(returning)
    visits = gth.inverse(returning[:, :phases], leaving[:, :phases].sum(axis=1))
    passage = leaving.copy()
    passage[:, phases:] += returning[:, phases:]
    return visits @ passage, visits


def _idle_phases(rates: Array) -> Array:
    """[buffer, phase]: the law of the phase of an empty port, from the rates [buffer, phase, phase] at which it moves.

    This is GTH elimination on many chains at once.
    """
    moves = rates.copy()
    phases = moves.shape[1]
    for phase in range(phases - 1, 0, -1):
        moves[:, :phase, phase] /= moves[:, phase, :phase].sum(axis=1, keepdims=True) + TINY
        moves[:, :phase, :phase] += moves[:, :phase, phase, None] * moves[:, None, phase, :phase]
    law = np.ones(moves.shape[:2])
    for phase in range(1, phases):
        law[:, phase] = (law[:, :phase] * moves[:, :phase, phase]).sum(axis=1)
        law[:, : phase + 1] /= abs(law[:, : phase + 1]).sum(axis=1, keepdims=True)
    return law


def closed(excursions: Array) -> tuple[Array, Array]:
    """The chance that the port is empty, by phase, and each stream's lost packets in the time of a byte.

    `excursions` is [buffer, phase, column]: what one unit of idle time leads to, with that unit among the time.
    """
    phases = excursions.shape[1]
    law = _idle_phases(excursions[:, :, :phases])
    earned = (law[:, None] @ excursions[:, :, phases:])[:, 0]
    return law / earned[:, :1], earned[:, 1:] / earned[:, :1]
