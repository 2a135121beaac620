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


def solve_by_stage(sojourns: Array, arrivals: Array, rate: float, sources: Array, length: int) -> Array:
    """Solve Y_(s,n) = sojourns·(sources[s, n] + rate·Y_(s−1,n) + arrivals·Y_(s,n−1)) for the last stage s.

    `sources` is [stage, count, phase, column], and the result is [phase, count, column]. The pairs with the same
    s + n do not depend on one another, so each such *wave* is one matrix product.
    """
    stages, reach, phases, width = sources.shape
    result, wave = np.empty((phases, length, width)), np.zeros((phases, stages, width))
    by_phase, left = wave.reshape(phases, -1), sojourns * rate
    rates = arrivals.diagonal()[:, None] / rate
    keeps_phase = np.count_nonzero(rates) == np.count_nonzero(arrivals)
    for index in range(length + stages - 1):
        inflow = rates * by_phase if keeps_phase else arrivals @ by_phase / rate
        inflow[:, width:] += by_phase[:, :-width]
        for stage in range(max(index - reach + 1, 0), min(index + 1, stages)):
            inflow[:, stage * width : (stage + 1) * width] += sources[stage, index - stage] / rate
        np.dot(left, inflow, out=by_phase)
        if index >= stages - 1:
            result[:, index - stages + 1] = wave[:, -1]
    return result
