"""First passage: the delay until a chain first enters one of some states, and what it does until then.

With N for the fundamental matrix of the transient states and α for the start, the mean times in them are α·N. Their
sum is the mean, their rates into a target give its probability, and the second moment is 2·α·N²·1.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from solvers.chains.finite.budget import Budget
from solvers.chains.finite.linear.fundamental import Fundamental, Layout
from solvers.chains.finite.model import FiniteChain, Subchain
from solvers.chains.finite.over_time.evolution import Evolution
from solvers.chains.finite.passage_law import PassageLaw
from solvers.errors import Inaccurate, ModelError, Note
from solvers.laws.atoms import Deterministic
from solvers.measures.delay import Delay
from solvers.measures.results import gap, passed, unavailable
from solvers.numerics import Array, gth
from solvers.numerics.floats import HUGE

_STATES_SHOWN = 5
_CANCELLING = 1e-2
"""A variance under this share of the second moment is not taken as a difference."""


@dataclass(frozen=True)
class Passage:
    """Where the targets may be missed, the delay has infinite moments, and some times in states are infinite."""

    delay: Delay
    miss_probability: float
    hit_probabilities: Array
    time_in_state: Array
    accuracy: dict[str, float]
    notes: tuple[Note, ...] = ()
    evolution: Evolution | None = None
    layout: Layout | None = None

    @property
    def methods(self) -> list[str]:
        """Those of the moments, and of the tails and quantiles that have been read."""
        return [self.layout.method, *self.evolution.methods] if self.layout and self.evolution else []


def solve_passage(chain: FiniteChain, start: Array, until: Sequence[int], budget: Budget) -> Passage:
    """A *trap* is a state of a closed class outside `until`: a chain that enters one misses its targets for ever."""
    targets, times = np.array(until), np.zeros(chain.size)
    stopped, is_target = chain.stopped_at(targets), np.isin(np.arange(chain.size), targets)
    reached = stopped.reached_from(start)
    if not reached[targets].any():
        raise ModelError(f"The chain cannot reach {_listed(chain, targets)} from where initial starts it.", "/until")
    is_trap = reached & (stopped.classes >= 0) & ~is_target
    transient = np.flatnonzero(reached & (stopped.classes < 0))
    if not (len(transient) or is_trap.any()):
        return Passage(Delay.of(Deterministic(0.0)), 0.0, start[targets], times, {})

    subchain = stopped.within(transient, start, [is_target, is_trap])
    layout = Layout(subchain.moves, budget)
    if len(transient):
        fundamental, times[transient] = _mean_times(subchain, layout)
    entered = start + times @ stopped.moves
    hits, miss = np.minimum(entered[targets], 1), min(float(entered[is_trap].sum()), 1.0)
    checks = {
        "passage_balance": gap(entered[transient], times[transient] * subchain.outflows) if len(transient) else 0.0,
        "passage_probability": gap(float(hits.sum()) + miss, 1.0),
    }
    evolution, mean = Evolution(subchain, budget, layout), float(times.sum())
    law = PassageLaw(
        evolution,
        hit_at_once=float(start[targets].sum()),
        missed_at_once=float(start[is_trap].sum()),
        hit=float(hits.sum()),
        miss=miss,
        scale=mean,
    )
    if is_trap.any():
        times[is_trap] = math.inf
        delay, notes = Delay(math.inf, lambda: math.inf, lambda: law), [_may_miss(chain, is_trap, miss)]
    else:
        variance = _found_now(partial(_variance, subchain, fundamental, times[transient], law.hit_at_once))
        delay, notes = Delay(mean, variance, lambda: law), []
    return Passage(delay, miss, hits, times, passed(checks), tuple(notes), evolution, layout)


def _mean_times(subchain: Subchain, layout: Layout) -> tuple[Fundamental, Array]:
    """N, and the mean time α·N in each state."""
    try:
        fundamental = Fundamental(layout, subchain.leaks)
        return fundamental, fundamental.checked_time_in_state(subchain.start)
    except gth.Trapped:
        detail = "From some state the passage takes over 1e250 moves, which is too long for floating-point numbers."
        raise Inaccurate(detail, "/until") from None


def _found_now(compute: Callable[[], float]) -> Callable[[], float]:
    """Compute a figure now, and give it or its refusal when it is read.

    Later the tails may have spent the budget. This also frees the elimination, which they do not use.
    """
    try:
        value = compute()
    except ModelError as error:
        return unavailable(error.detail)
    return lambda: value


def _listed(chain: FiniteChain, states: Array) -> str:
    names = ", ".join(map(chain.name, states[:_STATES_SHOWN])) + (", …" if len(states) > _STATES_SHOWN else "")
    return f"the state {names}" if len(states) == 1 else f"the states {names}"


def _may_miss(chain: FiniteChain, is_trap: Array, miss: float) -> Note:
    return Note(
        "may_never_end",
        f"With probability {miss:.6g} the chain never enters until, and stays for ever in "
        f"{_listed(chain, np.flatnonzero(is_trap))}. So the mean and the variance of passage, and the time there, are "
        "infinite and given as null. For the time until it ends either way, add those states to until.",
    )


def _variance(subchain: Subchain, fundamental: Fundamental, times: Array, hit_at_once: float) -> float:
    """From the second moment 2·α·N²·1, which in steps is less by the mean. `times` is α·N."""
    mean = float(times.sum())
    second = mean * (2 * float(fundamental.time_in_state(times / mean).sum()) - (subchain.stays is not None))
    if not second < HUGE:
        raise Inaccurate("It is too large for a floating-point number.")
    if (variance := second - mean * mean) > _CANCELLING * second:
        return variance
    return _variance_by_jumps(subchain, fundamental.earned(np.ones(subchain.size)), times, hit_at_once)


def _variance_by_jumps(subchain: Subchain, remaining: Array, times: Array, hit_at_once: float) -> float:
    """The law of total variance: each stay adds its own, and each jump that of the mean time `remaining` after it."""
    moves, outflows, mean = subchain.moves.tocoo(), subchain.outflows, float(subchain.start @ remaining)
    after_jump = subchain.moves @ remaining / outflows
    of_jumps = (times[moves.row] * moves.data) @ (remaining[moves.col] - after_jump[moves.row]) ** 2
    of_exits = (times * subchain.leaks) @ after_jump**2
    of_stays = times @ ((1.0 if subchain.stays is None else subchain.stays) / outflows)
    of_start = subchain.start @ (remaining - mean) ** 2 + hit_at_once * mean**2
    return float(of_jumps + of_exits + of_stays + of_start)
