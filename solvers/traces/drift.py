"""Whether a trace's rate changes slowly, and where it is highest."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from solvers.traces.trace import NANOSECONDS, Trace

HOUR = 3600
_BINS = 12
"""Arrivals are counted in bins, and so many bins make a window."""
_LEAST_WINDOWS, _MOST_WINDOWS = 6, 100_000
_HOURS_FROM = 3
"""A trace of so many hours has windows of an hour."""
_BY_CHANCE = 1e-4
"""Windows differ for real if the scatter inside them would set them so far apart this rarely."""
_LEAST_SWING = 0.1
"""A drift is worth a warning if the rate's standard deviation between windows is this share of its mean."""


@dataclass(frozen=True)
class BusyWindow:
    """From `start`, in seconds after the recording's first arrival, arrivals come at `rate` for `length` seconds."""

    start: float
    length: float
    rate: float


def busy_window(trace: Trace) -> BusyWindow | None:
    """The busiest window, if an analysis of variance finds that windows differ by more than their bins explain."""
    width = _bin_width(int(trace.nanoseconds[-1]))
    if not width:
        return None
    counts = np.diff(np.searchsorted(trace.nanoseconds, width * np.arange(trace.nanoseconds[-1] // width + 1)))
    windows = counts[: len(counts) // _BINS * _BINS].reshape(-1, _BINS)
    between = windows.mean(axis=1).var(ddof=1)
    by_chance = windows.var(axis=1, ddof=1).mean() / _BINS
    if between - by_chance <= (_LEAST_SWING * counts.mean()) ** 2:
        return None
    # Fisher's F test.
    if by_chance and fdtrc(len(windows) - 1, windows.size - len(windows), between / by_chance) > _BY_CHANCE:
        return None
    sums = np.convolve(counts, np.ones(_BINS), "valid")
    first, length = int(sums.argmax()), _BINS * width / NANOSECONDS
    return BusyWindow((trace.start + first * width) / NANOSECONDS, length, float(sums[first] / length))


def _bin_width(duration: int) -> int:
    """A round number of nanoseconds, or 0 if the trace is too short to have bins."""
    if duration >= _HOURS_FROM * HOUR * NANOSECONDS:
        return HOUR * NANOSECONDS // _BINS * (1 + duration // (_MOST_WINDOWS * HOUR * NANOSECONDS))
    widest = duration // (_LEAST_WINDOWS * _BINS)
    decade = 10 ** (len(str(widest)) - 1)
    return max((digit * decade for digit in (1, 2, 5) if digit * decade <= widest), default=0)
