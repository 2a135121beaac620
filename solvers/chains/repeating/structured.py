"""Chains given by their blocks: QBD, M/G/1-type, G/M/1-type, and steps both ways (Daigle, chapter 7)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from solvers.chains.repeating.blocks import Blocks, checked_blocks, phase_count
from solvers.chains.repeating.chain import RepeatingChain
from solvers.errors import FULL_LOAD, ModelError, Unstable, Unsupported
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.results import gap, passed
from solvers.numerics import Array, gth
from solvers.numerics.floats import LARGEST_LOG_FACTOR
from solvers.numerics.roots import crossing, perron_root
from solvers.numerics.series import Series
from solvers.numerics.series.steps import Steps

_LOAD_WITHOUT_FALLS = 1e100
"""The load reported for a chain that only rises, since JSON has no infinity."""
_FIRST_LOG_Z = 0.1
"""Where the search for the decay rate starts: a rate of about 0.9. It affects only the number of steps."""
_CLASSES_SHOWN = 5
"""The closed classes that a refusal names, to keep it short."""
_MOST_ENTRIES = 1e6
"""The entries of the largest G or R that is written out in full; as JSON that is some 20 MB."""


@dataclass(frozen=True)
class ChainResult:
    """`g` and `r` give the blocks G_1, G_2, … and R_1, R_2, …; a QBD has one of each."""

    method: str
    accuracy: dict[str, float]
    level: Count
    g: Callable[[], Array]
    r: Callable[[], Array]


def solve_structured(blocks: Blocks, boundary: Sequence[Blocks]) -> ChainResult:
    """The stationary level of a chain that moves by boundary[n] from level n, and by `blocks` from all higher levels.

    Each maps a change of level to a matrix of rates or probabilities, with a row for each phase of the
    level that it leaves and a column for each phase of the level that it enters. The diagonal of the
    block for no change is ignored.
    """
    blocks, boundary = checked_blocks(blocks, boundary)
    steps = _steps_of(blocks)
    band = steps.highest - int(steps.change.min(initial=0))
    afford("This chain", phases=steps.size, numbers=steps.size**2 * band)
    _require_downward_drift(steps)
    boundary_steps = _boundary_steps(boundary, steps)
    chain = _chain_of(steps, boundary_steps)
    boundary_law = chain.lower
    _require_one_class(chain)
    masses = [*boundary_law, chain.upper(1).total()[0]]
    checks = {
        "flow_balance": gap(*_level_flows(masses, [*boundary_steps, steps])),
        "total_probability": gap(float(_level_series(chain, 1).total().sum()), 1.0),
    }
    level = Count(
        lambda length: _level_series(chain, length),
        lambda: decay_rate(chain),
        by_phase=lambda length: _by_phase(chain, length),
    )
    method = "Wiener-Hopf factorisation with Ramaswami's recursion"
    return ChainResult(method, passed(checks), level, lambda: _g_blocks(chain), lambda: _r_blocks(chain))


def _steps_of(blocks: Blocks) -> Steps:
    """Staying put changes nothing in the long run, so rates and probabilities are alike without it."""
    size = phase_count(blocks)
    return Steps.from_blocks({**blocks, 0: gth.off_diagonal(blocks.get(0, np.zeros((size, size))))})


def _boundary_steps(boundary: Sequence[Blocks], steps: Steps) -> list[Steps]:
    """The steps from each boundary level.

    The levels in which a descent from above can end must have the repeating number of phases. So a
    boundary with any other number is topped with as many repeating levels as `steps` can fall.
    """
    levels = [_steps_of(blocks) for blocks in boundary]
    if any(level.size != steps.size for level in levels):
        levels += [steps] * -int(steps.change[0])
    return levels


def _chain_of(steps: Steps, boundary: list[Steps]) -> RepeatingChain:
    by_target = [replace(moves, change=moves.change + level) for level, moves in enumerate(boundary)]
    depth = max(-int(moves.change.min(initial=-1)) for moves in [*boundary, steps])
    return RepeatingChain(steps, np.array([moves.size for moves in boundary]), by_target.__getitem__, depth)


class _Flows(NamedTuple):
    """The levels risen and fallen in a unit of time."""

    up: float
    down: float


def _level_flows(masses: list[Array], steps: list[Steps]) -> _Flows:
    """The flows when the phases with the probabilities masses[n] move by steps[n]."""
    flows = np.concatenate([mass @ moves.matrix * moves.change for mass, moves in zip(masses, steps, strict=True)])
    return _Flows(float(flows[flows > 0].sum()), float(-flows[flows < 0].sum()))


def _require_downward_drift(steps: Steps) -> None:
    """Neuts's mean drift condition, in each closed class of phases."""
    moves = steps.total()
    for phases in gth.closed_classes(moves):
        up, down = _level_flows([gth.stationary(moves, phases)], [steps])
        if up >= down * FULL_LOAD:
            raise Unstable(
                f"In the repeating blocks the level rises by {up:.6g} and falls by {down:.6g} per unit of time, so "
                "it never settles. It must fall faster than it rises; otherwise end the chain at a top level and use "
                "/v1/chain/finite.",
                _load(up, down),
                "/blocks",
            )


def _load(up: float, down: float) -> float:
    if down:
        return up / down
    return _LOAD_WITHOUT_FALLS if up else 1.0


def _require_one_class(chain: RepeatingChain) -> None:
    """With a downward drift every closed class meets the boundary, so the censored chain shows them all."""
    closed = gth.closed_classes(_boundary_graph(chain).tocsr())
    if len(closed) > 1:
        names = " and ".join(_state_name(chain, int(states[0])) for states in closed[:_CLASSES_SHOWN])
        raise ModelError(f"The chain has {len(closed)} closed classes (those of {names}); connect them.", "/boundary")


def _boundary_graph(chain: RepeatingChain) -> coo_array:
    """A 1 for each move of the chain censored on its boundary."""
    sources, targets = [], []
    for level in range(len(chain.sizes)):
        first, matrix = chain.censored_row(level)
        rows, columns = np.nonzero(matrix)
        sources.append(rows + chain.starts[level])
        targets.append(columns + first)
    source, target, states = np.concatenate(sources), np.concatenate(targets), chain.starts[-1]
    return coo_array((np.ones(len(source)), (source, target)), (states, states))


def _state_name(chain: RepeatingChain, state: int) -> str:
    level = np.searchsorted(chain.starts, state, side="right") - 1
    return f"level {level}, phase {state - chain.starts[level]}"


def _level_series(chain: RepeatingChain, length: int) -> Series:
    upper = chain.upper(length).summed()
    return Series.scalar(np.append([vector.sum() for vector in chain.lower], upper.head), upper.far)


def _by_phase(chain: RepeatingChain, length: int) -> Array:
    """[level, phase], with zeros for the phases that a level lacks."""
    levels = [*chain.lower, *chain.upper(length).head[:, 0]][:length]
    width = max(int(chain.sizes.max()), chain.steps.size)
    return np.array([np.pad(vector, (0, width - len(vector))) for vector in levels])


def decay_rate(chain: RepeatingChain) -> float | None:
    """The limit of x_(n+1) / x_n, or None if the levels end or fall in a periodic pattern.

    It is 1/z for the z at which R(z) = Σ_k z^k·Ā_k·(I − Ā_0)⁻¹ has the Perron root 1. Only the phases
    that the chain reaches in the repeating levels count.
    """
    reached = np.flatnonzero(chain.upper(1).beyond()[0, 0] > 0)
    blocks = chain.ascent.blocks.among(reached)
    if not len(reached) or not len(blocks.change) or chain.steps.among(reached).period() > 1:
        return None
    fundamental = chain.ascent.fundamental[np.ix_(reached, reached)]
    r = blocks.weighted() @ fundamental
    if _is_nilpotent(r):
        return None
    if blocks.highest == 1:
        return perron_root(r)

    def excess(log_z: float) -> float:
        powers = np.exp(np.minimum(log_z * blocks.change, LARGEST_LOG_FACTOR))
        return perron_root(blocks.weighted(powers) @ fundamental) - 1

    return math.exp(-crossing(excess, _FIRST_LOG_Z, LARGEST_LOG_FACTOR))


def _is_nilpotent(matrix: Array) -> bool:
    """Whether no phase leads back to itself, so that the levels end."""
    linked = matrix > 0
    classes, _ = connected_components(linked, connection="strong")
    return bool(classes == len(matrix) and not linked.diagonal().any())


def _g_blocks(chain: RepeatingChain) -> Array:
    descent, size = chain.descent, chain.steps.size
    if descent.depth * size**2 > _MOST_ENTRIES:
        raise Unsupported("G has more than a million entries.")
    blocks = np.zeros((descent.depth, size, size))
    blocks[:, :, descent.landing] = descent.by_depth()
    return blocks


def _r_blocks(chain: RepeatingChain) -> Array:
    """R_k = Ā_k·(I − Ā_0)⁻¹."""
    ascent = chain.ascent
    if ascent.blocks.highest * chain.steps.size**2 > _MOST_ENTRIES:
        raise Unsupported("R has more than a million entries.")
    return np.asarray(Series(ascent.blocks.dense()).shifted(-1).head @ ascent.fundamental)
