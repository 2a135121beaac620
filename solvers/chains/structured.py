"""Chains given by their blocks: QBD, M/G/1-type, G/M/1-type, and steps both ways."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from solvers.chains.repeating import RepeatingChain
from solvers.errors import ModelError, Unstable, Unsupported
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.results import gap, passed
from solvers.numerics import Array, gth
from solvers.numerics.roots import crossing, perron_root
from solvers.numerics.series import Series
from solvers.numerics.steps import Steps

Blocks = Mapping[int, Array]


@dataclass(frozen=True)
class ChainResult:
    """`g` and `r` give the blocks G_1, G_2, … and R_1, R_2, …; a QBD has one of each."""

    method: str
    accuracy: dict[str, float]
    level: Count
    g: Callable[[], Array]
    r: Callable[[], Array]


def _moves(blocks: Blocks, size: int) -> Steps:
    """Staying put changes nothing in the long run, so rates and probabilities are alike without it."""
    return Steps.from_blocks({**blocks, 0: gth.off_diagonal(blocks.get(0, np.zeros((size, size))))})


def require_downward_drift(steps: Steps) -> None:
    moves = steps.total()
    for states in gth.closed_classes(moves):
        flows = gth.stationary(moves, states) @ steps.matrix * steps.change
        up, down = float(flows[flows > 0].sum()), float(-flows[flows < 0].sum())
        if up >= down * (1 - 1e-12):
            raise Unstable(
                f"In the repeating blocks the level rises by {up:.6g} and falls by {down:.6g} per unit of time, so "
                "it never settles. It must fall faster than it rises; otherwise give the chain a capacity and use "
                "/v1/chain/finite.",
                up / down if down else 1e100 if up else 1.0,
                "/blocks",
            )


def decay_rate(chain: RepeatingChain) -> float | None:
    """The rate at which the repeating levels fall, among the phases that the chain reaches there."""
    upper = chain.upper(1)
    reached = np.flatnonzero(upper.beyond()[0, 0] > 0)
    rises = chain.rises.among(reached)
    if not len(reached) or not len(rises.change) or chain.steps.among(reached).period() > 1:
        return None
    stay = chain.renewal.kernel.stay[np.ix_(reached, reached)]

    def excess(log_z: float) -> float:
        return perron_root(rises.weighted(np.exp(np.minimum(log_z * rises.change, 600))) @ stay) - 1

    linked = rises.weighted() @ stay > 0
    if connected_components(linked, connection="strong")[0] == len(reached) and not linked.diagonal().any():
        return None
    if rises.highest == 1:
        return excess(0.0) + 1 if excess(0.0) > -0.5 else perron_root(rises.weighted() @ stay)
    return math.exp(-crossing(excess, 0.1, 600.0))


def _require_one_class(rows: list[Steps], starts: Array, chain: RepeatingChain) -> None:
    """Watch the chain on its boundary, where every closed class shows."""
    sources, targets = [], []
    for level, row in enumerate(rows):
        first, matrix = chain.censored(level, row)
        source, target = np.nonzero(matrix)
        sources.append(source + starts[level])
        targets.append(target + first)
    source, target = np.concatenate(sources), np.concatenate(targets)
    graph = coo_array((np.ones(len(source)), (source, target)), (starts[-1], starts[-1]))
    if len(closed := gth.closed_classes(graph.tocsr())) > 1:
        states = [int(members[0]) for members in closed[:5]]
        levels = np.searchsorted(starts, states, side="right") - 1
        names = " and ".join(f"level {n}, phase {s - starts[n]}" for s, n in zip(states, levels, strict=True))
        raise ModelError(f"The chain has {len(closed)} closed classes (those of {names}); connect them.", "/boundary")


def solve_structured(blocks: Blocks, boundary: Sequence[Blocks]) -> ChainResult:
    """The stationary level. Both arguments map a change of level to its rates or probabilities."""
    size = len(next(iter(blocks.values())))
    steps = _moves(blocks, size)
    afford("This chain", phases=size, numbers=size * size * (steps.highest - int(steps.change.min(initial=0))))
    require_downward_drift(steps)
    sizes = [len(next(iter(row.values()))) for row in boundary]
    given = [_moves(row, phases) for row, phases in zip(boundary, sizes, strict=True)]
    # Levels that can be landed on from far above must have the repeating number of phases.
    given += [steps] * max(0, -int(steps.change[0]) * (set(sizes) != {size}))
    sizes += [size] * (len(given) - len(sizes))
    rows = [replace(row, change=row.change + level) for level, row in enumerate(given)]
    depth = max(-int(row.change.min(initial=-1)) for row in [*given, steps])
    chain = RepeatingChain(steps, np.array(sizes), rows.__getitem__, depth)
    _require_one_class(rows, np.append(0, np.cumsum(sizes)), chain)

    def joint(length: int) -> Array:
        levels = [*chain.lower, *chain.upper(length).head[:, 0]][:length]
        return np.array([np.pad(vector, (0, max(*sizes, size) - len(vector))) for vector in levels])

    def series(length: int) -> Series:
        upper = chain.upper(length).summed()
        return Series.scalar(np.append([vector.sum() for vector in chain.lower], upper.head), upper.far)

    masses = [*chain.lower, chain.upper(1).total()[0]]
    flows = np.concatenate([mass @ row.matrix * row.change for mass, row in zip(masses, [*given, steps], strict=True)])
    checks = {
        "flow_balance": gap(float(flows[flows > 0].sum()), float(-flows[flows < 0].sum())),
        "total_probability": gap(float(series(1).total().sum()), 1.0),
    }
    level = Count(series, lambda: decay_rate(chain), by_phase=joint)
    method = "Wiener-Hopf factorisation with Ramaswami's recursion"
    return ChainResult(method, passed(checks), level, lambda: _g_blocks(chain), lambda: _r_blocks(chain))


def _g_blocks(chain: RepeatingChain) -> Array:
    descent, size = chain.descent, chain.steps.size
    if descent.depth * size * size > 1e6:
        raise Unsupported("G has more than a million entries.")
    blocks = np.zeros((descent.depth, size, size))
    blocks[:, :, descent.landing] = descent.by_depth()
    return blocks


def _r_blocks(chain: RepeatingChain) -> Array:
    if chain.rises.highest * chain.steps.size**2 > 1e6:
        raise Unsupported("R has more than a million entries.")
    blocks = Series(chain.rises.dense()).shifted(-1).head
    return np.asarray(blocks @ chain.renewal.kernel.stay)
