"""G of a QBD by cyclic reduction (Bini and Meini)."""

import numpy as np

from solvers.errors import Inaccurate
from solvers.numerics import Array, gth
from solvers.numerics.floats import LEAST

_MOST_ROUNDS = 200
"""Round k accounts for paths that rise 2^k levels, so a chain that needs this many has no drift that a float shows."""
_NEGLIGIBLE_RISE = 1e-24
"""The probability of a step up at which the reduction stops. Paths that take one are left out of G, so this is
far under the rounding of 1, for the sake of G's small entries."""


def cyclic_reduction(down: Array, local: Array, up: Array) -> Array:
    """The least solution of G = down + local·G + up·G², for square blocks of rates or probabilities.

    Each round censors the chain on every second level, which gives a QBD again. With N = (I − local)⁻¹,

        down' = down·N·down,    up' = up·N·up,    local' = local + down·N·up + up·N·down.

    The starting level has no level below it to return from, so its block `lowest` gains up·N·down only.
    Once steps up have died out, G = (I − lowest)⁻¹·down. Zero columns of `down` and `up` stay zero, so
    only the others are kept, side by side in `leaving`.
    """
    down_phases, up_phases = np.flatnonzero(down.any(axis=0)), np.flatnonzero(up.any(axis=0))
    downward, upward = slice(len(down_phases)), slice(len(down_phases), None)
    leaving = np.hstack([down[:, down_phases], up[:, up_phases]])
    local, lowest = local.copy(), local.copy()
    for _ in range(_MOST_ROUNDS):
        first_exit = gth.inverse(local, leaving.sum(axis=1)) @ leaving
        if first_exit[:, upward].sum(axis=1).max() < _NEGLIGIBLE_RISE:
            return gth.inverse(lowest, down.sum(axis=1)) @ down
        after_down = leaving[:, downward] @ first_exit[down_phases]
        after_up = leaving[:, upward] @ first_exit[up_phases]
        lowest[:, down_phases] += after_up[:, downward]
        local[:, down_phases] += after_up[:, downward]
        local[:, up_phases] += after_down[:, upward]
        leaving = np.hstack([after_down[:, downward], after_up[:, upward]])
        leaving[leaving < LEAST] = 0
    raise Inaccurate("Cyclic reduction did not converge; the chain is too close to instability.")
