"""Warnings about arrivals that were read as the file has them, but may not be what its owner thinks."""

import numpy as np

from service.worker.traces.arrays import Integers
from service.worker.traces.arrivals import SECOND
from service.worker.traces.faults import Warnings

ENOUGH_TO_JUDGE = 20
"""Fewer arrivals than this may show any pattern by chance."""
_JUMP = 0.5
"""The share of a trace's duration past which one silence is suspect."""
_COARSE = 0.2
"""A tick of this share of the mean gap ties a tenth of Poisson arrivals with the one before."""
_SAMPLE = 2**12
"""So many times from the start, and as many from all over the trace, show its clock's tick."""


def warn_of_doubts(times: Integers, sizes: Integers | None, start: int, warnings: Warnings) -> None:
    """`times` are in order from 0, which is `start` after the file's first arrival."""
    if len(times) < ENOUGH_TO_JUDGE:
        return
    _jump(times, start, warnings)
    _clock(times, warnings)
    if sizes is not None and only_rises(sizes):
        warnings.add("rising_sizes", "The sizes never fall. If they are a running total, give each arrival's own size.")


def only_rises(values: Integers) -> bool:
    if len(values) < ENOUGH_TO_JUDGE:
        return False
    return bool(values[0] < values[len(values) // 2] < values[-1] and (values[1:] >= values[:-1]).all())


def _jump(times: Integers, start: int, warnings: Warnings) -> None:
    """One wrong time, such as a zero among epoch times, changes the rate beyond recognition."""
    middle = int(np.searchsorted(times, times[-1] // 2, side="right"))
    before, after = (start + times[middle - 1 : middle + 1]) / SECOND
    if after - before > _JUMP * times[-1] / SECOND:
        warnings.add(
            "time_jump",
            f"Nothing arrives for most of the trace, from {before:.9g} s to {after:.9g} s, after arrival {middle:,} of "
            f"{len(times):,}. If a clock was set or a time is wrong, keep one side with `from` or `to`.",
        )


def _clock(times: Integers, warnings: Warnings) -> None:
    """A busy log in whole seconds brings each second's requests at once, and a counter has one row for each tick."""
    stride = 1 + len(times) // _SAMPLE
    tick = int(np.gcd.reduce(np.append(times[:_SAMPLE], times[::-stride])))
    if tick < _COARSE * times[-1] / (len(times) - 1):
        return
    if tied := np.count_nonzero(times[1:] == times[:-1]):
        warnings.add(
            "coarse_clock",
            f"The times come in steps of {tick / SECOND:.9g} s, and {tied:,} of {len(times):,} equal the one before. "
            "These count as arriving together. If the clock merely rounded them, waits and buffers come out too "
            "large, in the replay as in the model: record finer times.",
        )
    elif (np.diff(times) == tick).all():
        warnings.add(
            "even_times",
            f"Every gap is {tick / SECOND:.9g} s. Each row is read as one arrival, so if the rows are samples of a "
            "counter, or the times only number them, this is no trace.",
        )
