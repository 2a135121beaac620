"""The linear systems that give E[e^(XS)] for a phase-type S, solved with no subtraction."""

import numpy as np
from scipy.linalg.blas import dgemm

from solvers.limits import afford
from solvers.numerics import Array, gth


def joint_sojourns(moves: Array, exits: Array, other_moves: Array, other_exits: Array) -> Array:
    """The mean time in each pair of states of two independent chains, until either exits: (−(T ⊕ U))⁻¹."""
    if len(exits) == 1:
        return gth.inverse(other_moves, other_exits + exits[0])
    size = len(exits) * len(other_exits)
    afford("This phase-type law with these arrivals", work=2.0 * size**3, numbers=size**2)
    joint = np.kron(moves, np.eye(len(other_exits))) + np.kron(np.eye(len(exits)), other_moves)
    return gth.inverse(joint, np.add.outer(exits, other_exits).ravel())


def solve_by_count(sojourns: Array, d: Array, right_side: Array) -> Array:
    """Solve Y_n = sojourns·(right_side[n] + Σ_(k≥1) (I ⊗ d[k])·Y_(n−k)), one count n after another.

    `sojourns` is `joint_sojourns` of a law and of d[0]. `right_side` and Y are [count, pair of phases, column].
    """
    solution = np.ascontiguousarray(sojourns @ right_side)
    by_arrival_phase = sojourns.reshape(-1, d.shape[1])
    # BLAS adds in place to column-major arrays, so the recursion runs on the transposes.
    transposed = list(solution.transpose(0, 2, 1))
    batches = [
        (size, (by_arrival_phase @ block).reshape(sojourns.shape).T)
        for size, block in enumerate(d)
        if size and block.any()
    ]
    for count, target in enumerate(transposed):
        for size, block in batches:
            if size <= count:
                # target += transposed[count − size] @ block, with the arguments by position because that is faster.
                dgemm(1.0, transposed[count - size], block, 1.0, target, 0, 0, True)
    return solution
