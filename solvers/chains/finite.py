"""A finite Markov chain given by one dense matrix."""

import math
from collections.abc import Sequence

import numpy as np

from solvers.errors import Inaccurate, Note
from solvers.limits import afford
from solvers.measures.results import gap, passed
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.floats import TINY
from solvers.traffic.matrices import only_closed_class

_UNCHANGED = 4e-16
"""A relative change of two units in the last place. A squaring that changes no entry by more has only rounded."""
_SQUARINGS_COUNTED = 60
"""The most squarings that the estimate of work counts: nearly every chain is in equilibrium after 2^60 events."""
_SERIES_PRODUCTS = 30
"""About how many matrix products uniformization takes over a time with at most one expected event."""
_WITHOUT_A_START = "Give initial, the distribution at time 0, or connect them."


def solve_stationary(
    matrix: Array, start: Array | None, pointer: str, notes: list[Note]
) -> tuple[Array, dict[str, float]]:
    """The long-run share of time in each state, and its checks. `matrix` is a generator or transition probabilities.

    With several closed classes it needs the law at the `start`, and adds a note. Each class then has its own
    stationary vector, weighted by the probability of ending up in that class.
    """
    moves = gth.off_diagonal(matrix)
    if start is None:
        law = gth.stationary(moves, only_closed_class(moves, pointer, "states", _WITHOUT_A_START))
    elif len(classes := gth.closed_classes(moves)) == 1:
        law = gth.stationary(moves, classes[0])
    else:
        entered = _first_recurrent_state(moves, start, np.concatenate(classes))
        law = np.sum([entered[states].sum() * gth.stationary(moves, states) for states in classes], axis=0)
        message = f"The states fall into {len(classes)} closed classes, so stationary depends on the start, initial."
        notes.append(Note("depends_on_start", message))
    checks = {"flow_balance": gap(law @ moves, law * moves.sum(axis=1)), "total_mass": gap(float(law.sum()), 1.0)}
    return np.minimum(law, 1), passed(checks)


def _first_recurrent_state(moves: Array, start: Array, recurrent: Array) -> Array:
    """The law of the first state of a closed class that the chain is in: α_R + α_T·(I − P_TT)⁻¹·P_TR.

    α is `start`, P is the chain of jumps, and R and T are the recurrent and the transient states.
    """
    transient = np.setdiff1d(np.arange(len(moves)), recurrent)
    entered = np.zeros(len(moves))
    entered[recurrent] = start[recurrent]
    if start[transient].any():
        jumps = gth.stochastic(moves[transient])
        try:
            visits = start[transient] @ gth.inverse(jumps[:, transient], jumps[:, recurrent].sum(axis=1))
        except gth.Trapped:
            raise Inaccurate("The chain leaves its transient states too rarely for floating-point numbers.") from None
        entered[recurrent] += visits @ jumps[:, recurrent]
    return entered


def evolve(matrix: Array, start: Array, times: Sequence[float], discrete: bool) -> tuple[list[Array], dict[str, float]]:
    """The law at each time, and its checks. `matrix` is a generator, or transition probabilities if `discrete`."""
    laws = [_in_steps(matrix, start, int(time)) if discrete else _in_time(matrix, start, time) for time in times]
    checks = {"total_probability": max(gap(float(law.sum()), 1.0) for law in laws)}
    return [np.minimum(law, 1) for law in laws], passed(checks)


def _in_time(generator: Array, start: Array, time: float) -> Array:
    """start·e^(generator·time) by squaring, which stops once the chain has reached equilibrium."""
    semigroup = MatrixSemigroup(generator, tilt=math.inf)
    halvings = max(0, math.ceil(math.log2(semigroup.rate * time + TINY)))
    products = min(halvings, _SQUARINGS_COUNTED) + _SERIES_PRODUCTS
    afford("The chain over this time", work=products * semigroup.product_cost)
    matrix = semigroup.square(semigroup.at(time / 2.0**halvings))
    for _ in range(halvings):
        previous, matrix = matrix, gth.stochastic(matrix @ matrix)
        if (abs(matrix - previous) <= _UNCHANGED * matrix).all():
            break
    return np.asarray(start @ matrix)


def _in_steps(transitions: Array, start: Array, steps: int) -> Array:
    """start·transitions^steps, by the binary digits of `steps`."""
    afford("The chain over this many steps", work=2.0 * steps.bit_length() * len(start) ** 3)
    while steps:
        if steps & 1:
            start = start @ transitions
        steps >>= 1
        if steps:
            transitions = gth.stochastic(transitions @ transitions)
    return start
