"""The warnings that say how far to trust a fit."""

from collections.abc import Iterator
from functools import partial

from solvers.errors import Note
from solvers.traces.drift import HOUR, busy_window
from solvers.traces.goal import QUANTILE_FACTOR
from solvers.traces.results import Row, Validation
from solvers.traces.trace import Trace
from solvers.traces.validation import row_ratio, worst_ratio

_SHORT = 1000
"""With fewer arrivals, the 99% quantile rests on fewer than ten."""
_HALVES_FACTOR = 2.0
_SMOOTH = 0.5
"""A trace is smooth if its mean wait at the highest load is under this share of that of Poisson arrivals."""
_SIZES_FACTOR = 1.25
"""Sizes are to blame if the model is this much further off with them than without."""


def cautions(trace: Trace, validation: Validation) -> Iterator[Note]:
    if trace.count < _SHORT:
        yield Note(
            "short_trace",
            f"{trace.count} arrivals say little about a queue. A fit needs some thousands, and more for long bursts.",
        )
    if validation.worst_ratio > QUANTILE_FACTOR:
        row = max(validation.rows, key=partial(row_ratio, trace))
        yield Note("poor_fit", f"The model fits poorly. {_side_by_side(row)} Trust the replay over the model.")
    yield from _smoothness(trace, validation.rows[-1])
    if validation.halves_ratio > _HALVES_FACTOR:
        yield Note(
            "halves_disagree",
            f"On the same link, the mean waits of the trace's two halves differ by a factor of up to "
            f"{validation.halves_ratio:,.1f}. A new recording may too, so leave a margin or record longer.",
        )
    yield from _drift(trace)
    yield from _sizes(trace, validation)


def _side_by_side(row: Row) -> str:
    return (
        f"At a load of {row.load:g} the model's mean wait is {row.model.mean:.3g} s and the trace's "
        f"{row.replay.mean:.3g} s; the 99% quantiles are {row.model.quantile:.3g} s and {row.replay.quantile:.3g} s."
    )


def _smoothness(trace: Trace, row: Row) -> Iterator[Note]:
    poisson_wait = row.load**2 / (2 * (1 - row.load) * trace.arrival_rate)
    if trace.count >= _SHORT and row.replay.mean < _SMOOTH * poisson_wait:
        yield Note(
            "smooth_trace",
            "The arrivals are more even than Poisson arrivals. A Markovian model keeps some randomness, so it may "
            "overstate rare waits and losses. For senders that keep a fixed pace, use periodic arrivals.",
        )


def _drift(trace: Trace) -> Iterator[Note]:
    if busy := busy_window(trace):
        name = "the busy hour" if busy.length == HOUR else f"the busiest {busy.length:g} s"
        yield Note(
            "rate_drifts",
            f"The rate drifts: it is {trace.arrival_rate:.4g} a second over the trace, and {busy.rate:.4g} in {name}. "
            f"The model takes that for long bursts. To size for {name} alone, add from={busy.start:.12g} and "
            f"to={busy.start + busy.length:.12g}.",
        )


def _sizes(trace: Trace, validation: Validation) -> Iterator[Note]:
    loads = {row.load for row in validation.sized_rows}
    without = worst_ratio(trace, (row for row in validation.rows if row.load in loads))
    if worst_ratio(trace, validation.sized_rows) > max(QUANTILE_FACTOR, _SIZES_FACTOR * without):
        row = max(validation.sized_rows, key=partial(row_ratio, trace))
        yield Note(
            "sizes_correlated",
            "The flow draws each size independently, but in the trace the sizes go with the bursts, or a few huge ones "
            f"set the waits. {_side_by_side(row)} For a buffer in bytes, trust the replay over the flow.",
        )
