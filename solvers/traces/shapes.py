"""Small MAPs from which a fit starts. Each is [matrix, phase, next phase], as in `Process`.

Matrix 0 holds the moves that bring nothing, and matrix 1 those that bring an arrival.
Tuning moves the rates and keeps the pattern, so each shape stands for one way in which traffic can vary. Times count
mean gaps, and `longest` is about that of the longest burst.
"""

from collections.abc import Iterator

import numpy as np

from solvers.numerics import Array
from solvers.traces.surrogate import Process

POISSON = np.array([[[0.0]], [[1.0]]])
_MOST_FRESH_PHASES = 8
"""With more phases, a shape that starts afresh does not catch up with one grown from the best so far."""
_FAINT = 0.02
"""A move that a shape hardly needs has this share of the usual rate, from which tuning can raise it."""
_TRACE_OF_MOVES = 4e-4
"""The same for moves that are to change nothing."""
_BURST = 10.0
"""The rate of a fast burst."""
_STIR = 1.3
"""The rate of a phase that overloads only the busiest link."""
_FIRST_BURST = 2.5
"""The rate of the bursts that a search starts with."""
_LULL = 0.2
"""The rate between bursts."""


def starts(earlier: Array, longest: float, per_clump: float) -> Iterator[Array]:
    """Shapes with twice the phases of `earlier`, the best so far. A clump of the trace has `per_clump` events."""
    phases = 2 * earlier.shape[1]
    bursts = _switch(peak=_FIRST_BURST, share=0.3, lasting=np.sqrt(longest))
    swells = _switch(peak=_STIR, share=0.5, lasting=longest)
    if phases == 2:
        yield from (bursts, swells, _clock(2))
        return
    yield _in_stages(earlier)
    yield _loosened(_with_excursions(earlier, longest))
    if not _ticks(earlier):
        yield _product(_clock(2), earlier)
    if phases <= _MOST_FRESH_PHASES:
        yield _ring(phases, longest)
        yield _product(_clock(phases // 2), swells)
    if phases == 4:
        yield _loosened(_product(bursts, swells))
    if 1 < round(per_clump) < phases:
        yield _train(phases, round(per_clump))


def _switch(peak: float, share: float, lasting: float) -> Array:
    """Bursts at `peak` times the mean rate, which bring this share of the arrivals and last so long."""
    time_on = share / peak
    moves = np.array([[0, time_on / (1 - time_on)], [1, 0]]) / lasting
    return np.array([moves, np.diag([(1 - share) / (1 - time_on), peak])])


def _clock(stages: int) -> Array:
    """Erlang gaps, which are more even than those of Poisson arrivals."""
    return stages * np.array([np.eye(stages, k=1), np.eye(stages, k=1 - stages)])


def _train(phases: int, length: int) -> Array:
    """A clock whose every round ends with `length` arrivals in quick succession."""
    phase, first_arrival = np.arange(phases)[:, None], phases - length
    speeds = np.where(phase > first_arrival, _BURST, (first_arrival + 1) / length)
    rates, arrives = speeds * np.roll(np.eye(phases), 1, axis=1), phase >= first_arrival
    return np.array([rates * ~arrives, rates * arrives])


def _ring(phases: int, period: float) -> Array:
    """Phases in turn, a quarter of which bring most arrivals. Bursts and pauses then have steady lengths."""
    moves, on = np.roll(np.eye(phases), 1, axis=1) * phases / period, phases // 4
    return np.array([moves, np.diag(np.where(np.arange(phases) < on, phases / on, _LULL))])


def _ticks(rates: Array) -> bool:
    """Whether some arrivals change the phase, as those of a clock do."""
    return bool(np.count_nonzero(rates[1]) > np.count_nonzero(rates[1].diagonal()))


def _product(inner: Array, outer: Array) -> Array:
    """The MMPP `outer` multiplies the arrival rates of `inner`, or if that is a clock its pace."""
    pace = outer[1] if _ticks(inner) else np.eye(outer.shape[1])
    return np.array([np.kron(inner[0], pace) + np.kron(np.eye(inner.shape[1]), outer[0]), np.kron(inner[1], outer[1])])


def _in_stages(rates: Array) -> Array:
    """Each phase is cut into two stages, which makes its length steadier."""
    staying = np.diag(rates[1].diagonal())
    second_to_first, first_to_second = np.eye(2, k=-1), np.eye(2, k=1)
    quiet = 2 * (np.kron(rates[0], second_to_first) + np.kron(np.diag(_exits(rates)), first_to_second))
    return np.array([quiet, 2 * np.kron(rates[1] - staying, second_to_first) + np.kron(staying, np.eye(2))])


def _with_excursions(rates: Array, longest: float) -> Array:
    """As many new phases again, from short and fast to long and slow, each a rare excursion from the busiest."""
    process, old = Process.scaled_from(rates), rates.shape[1]
    home, new = (process.stationary * process.arrival_rates).argmax(), np.arange(old, 2 * old)
    lasting, peaks = np.geomspace((1, _BURST), (longest, _STIR), old + 2)[1:-1].T
    grown = np.pad(process.rates, ((0, 0), (0, old), (0, old)))
    grown[0, home, new] = _FAINT / lasting
    grown[0, new, home] = 1 / lasting
    grown[1, new, new] = peaks
    return grown


def well_mixed(rates: Array) -> Array:
    """The same process to three digits, in which an emptied queue can find any phase.

    A busy period all but never ends inside a fast burst. The exact solver needs that tiny chance to full
    precision, and would take its slow route to get it. The added moves balance, so no phase becomes more common.
    """
    stationary = Process.scaled_from(rates).stationary
    flows = _TRACE_OF_MOVES * _between_all(stationary * _exits(rates))
    return np.array([rates[0] + flows / stationary[:, None], rates[1]])


def _loosened(rates: Array) -> Array:
    """The same, with faint moves between all phases."""
    return np.array([rates[0] + _FAINT * _between_all(_exits(rates)), rates[1]])


def _between_all(amounts: Array) -> Array:
    """For each two phases, an even share of the lesser of their amounts."""
    return np.asarray(np.minimum.outer(amounts, amounts) * (1 - np.eye(len(amounts))) / len(amounts))


def _exits(rates: Array) -> Array:
    """The rate at which each phase is left."""
    return np.asarray(rates.sum(axis=(0, 2)) - rates[1].diagonal())
