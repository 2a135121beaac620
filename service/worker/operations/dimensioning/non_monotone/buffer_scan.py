"""Find every buffer at which a port's targets on loss turn from missed to met, or back.

A small packet's loss does not fall steadily as the buffer grows. It jumps where a larger packet first fits and takes
its room, and then saws up and down with about that packet's size as its period, until the ripple dies away.

So the score is sampled on a grid over the first periods, and over more for as long as the ripple reaches the bound.
Beyond those it is followed outward until it is met and falling. Then gaps are filled until each crossing is known to
the byte, has a steady slope or a grid around it, and no gap in a grid could hide another.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from service.worker.operations.dimensioning.non_monotone.scan import LEVEL_CHANGE, Scan

_MOST_PERIODS = 64
"""The grid ends here at the latest."""
_MOST_IN_A_PERIOD = 256
"""The points of the grid in one period. There are fewer if they are then still close against the smallest packet."""
_IN_THE_SMALLEST_PACKET = 8
_IN_A_FAR_PERIOD = 8
"""Around a crossing far out, what is left of the ripple is as smooth as a sine."""
_PROBES = -1 / 4, 1 / 7
"""In periods from such a crossing. No sine of that period, or of a simple part of it, is level over both."""
_STEEPER = 2
"""Within a gap, the score is taken to be at most this many times as steep as it is over that gap or its neighbours."""
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 16
"""Outward, each buffer is larger than the last by a factor between these."""
_BLIND_GROWTH = 2.0
"""The factor where there is no falling line to follow."""
_OVERSHOOT = 1.05
"""An outward step aims a little past the crossing, so that it lands on the other side."""
_SECANTS_TO_BISECT = 4
"""Every so many rounds a crossing is bisected as well, in case the secants creep."""
Scores = Callable[[list[int]], Iterable[float]]


@dataclass(frozen=True)
class LongMiss:
    """A buffer past the ripple that misses the targets. If `all_below` are known to, the scan needs no grid."""

    buffer: int
    all_below: bool


class BufferScan(Scan):
    """scores(buffers) gives the worst score of the targets with each buffer. `sizes` are those of the packets.

    `longest_batch` is the most bytes that come at once.
    """

    def __init__(self, scores: Scores, sizes: Sequence[int], longest_batch: int, most: int) -> None:
        self._compute, self._sizes, self._longest_batch, self._most = scores, sizes, longest_batch, most
        self._period = max(sizes)
        self._spacing = max(min(sizes) // _IN_THE_SMALLEST_PACKET, math.ceil(self._period / _MOST_IN_A_PERIOD))
        self._far_spacing = math.ceil(self._period / _IN_A_FAR_PERIOD)
        super().__init__({})

    def run(self, miss: LongMiss | None = None) -> None:
        gridded = miss.buffer if miss and miss.all_below else self._cover_first_periods()
        if miss and miss.buffer >= gridded:
            self._sample([miss.buffer])
            self._go_outward(miss.buffer, _BLIND_GROWTH)
        else:
            before = max(buffer for buffer in self.scores if buffer <= max(gridded - self._period, 1))
            self._go_outward(gridded, self._growth(before, gridded))
        rounds = 1
        while self._sample(self._wanted(gridded, bisect=rounds % _SECANTS_TO_BISECT == 0)):
            rounds += 1

    def _sample(self, buffers: Iterable[int]) -> bool:
        """Returns whether any was new."""
        new = sorted({buffer for buffer in buffers if 1 <= buffer <= self._most} - self.scores.keys())
        if new:
            self.scores.update(zip(new, self._compute(new), strict=True))
        return bool(new)

    def _slope(self, one: int, other: int) -> float:
        return (self.scores[other] - self.scores[one]) / (other - one)

    def _cover_first_periods(self) -> int:
        """The deepest dips lie on either side of the largest packet or batch. Returns the end of the grid."""
        end = min(self._longest_batch + self._period, _MOST_PERIODS * self._period, self._most)
        jumps = [size + before for size in self._sizes for before in (-1, 0)]
        self._sample([*range(1, end, self._spacing), *jumps, end])
        while end < min(_MOST_PERIODS * self._period, self._most) and self._ripple_reaches_the_bound(end):
            start, end = end, min(end + self._period, self._most)
            self._sample([*range(start, end, self._spacing), end])
        return end

    def _ripple_reaches_the_bound(self, end: int) -> bool:
        """Whether the score rises anywhere in the last period, and is no further from 0 than it moves there."""
        last = [score for buffer, score in sorted(self.scores.items()) if buffer >= end - self._period]
        rises = any(later > earlier + LEVEL_CHANGE for earlier, later in pairwise(last))
        swing = max(last) - min(last)
        return rises and min(last) - swing <= 0 <= max(last) + swing

    def _go_outward(self, buffer: int, growth: float) -> None:
        while buffer < self._most:
            before, buffer = buffer, min(math.ceil(buffer * growth), self._most)
            self._sample([buffer])
            fall = self.scores[before] - self.scores[buffer]
            met_and_falling = self.scores[buffer] <= 0 < fall
            levelled_off = growth == _MOST_GROWTH and abs(fall) < LEVEL_CHANGE
            if met_and_falling or levelled_off:
                return
            growth = self._growth(before, buffer)

    def _growth(self, before: int, buffer: int) -> float:
        """The factor of the next step outward, by the line through two samples."""
        score = self.scores[buffer]
        slope = self._slope(before, buffer) if before < buffer else 0.0
        if abs(slope) * buffer < LEVEL_CHANGE:
            return _MOST_GROWTH
        if score <= 0 or slope > 0:
            return _LEAST_GROWTH if slope < 0 else _BLIND_GROWTH
        return min(max(_OVERSHOOT * (1 - score / slope / buffer), _LEAST_GROWTH), _MOST_GROWTH)

    def _wanted(self, gridded: int, bisect: bool) -> Iterator[int]:
        """The buffers to sample next, for each gap between two samples."""
        buffers = sorted(self.scores)
        slopes = [self._slope(*gap) for gap in pairwise(buffers)]
        for index, (low, high) in enumerate(pairwise(buffers)):
            before, middle = max(index - 1, 0), (low + high) // 2
            if (self.scores[low] <= 0) == (self.scores[high] <= 0):
                if self._may_hide_a_crossing(low, high, slopes[before : index + 2]):
                    yield middle
            elif high - low > 1:
                yield self._secant(low, high, buffers[before : index + 3])
                if bisect:
                    yield middle
            elif high > gridded - self._period:
                yield from self._around(high, buffers, gridded)

    def _may_hide_a_crossing(self, low: int, high: int, slopes_around: list[float]) -> bool:
        """The score may jump inside a gap, where a batch first fits, so each end is followed on its own."""
        width, nearest = high - low, min(abs(self.scores[low]), abs(self.scores[high]))
        within_reach = nearest < _STEEPER * max(map(abs, slopes_around)) * width
        return width <= self._far_spacing and within_reach and not _is_steady(slopes_around)

    def _secant(self, low: int, high: int, around: list[int]) -> int:
        """By the two samples `around` the gap that are nearest to 0, or else by its ends."""
        one, other = sorted(around, key=lambda buffer: abs(self.scores[buffer]))[:2]
        slope = self._slope(one, other)
        if not (slope and low <= (guess := one - self.scores[one] / slope) <= high):
            guess = low - self.scores[low] / self._slope(low, high)
        return min(max(math.ceil(guess), low + 1), high - 1)

    def _around(self, crossing: int, buffers: list[int], gridded: int) -> Iterable[int]:
        """Two probes for a ripple, and a grid over a period on each side if the slope is not steady over them."""
        probes = [crossing + round(share * self._period) for share in _PROBES]
        if any(probe not in self.scores for probe in probes if 1 <= probe <= self._most):
            return probes
        start, end = crossing - self._period, crossing + self._period
        last_below = [buffer for buffer in buffers if buffer <= start][-1:]
        first_above = [buffer for buffer in buffers if buffer >= end][:1]
        others = [other for other in (*probes, *last_below, *first_above) if other in self.scores and other != crossing]
        slopes = [self._slope(crossing, other) for other in others]
        start = max(start, gridded)
        return () if _is_steady(slopes) else range(start - start % self._far_spacing, end, self._far_spacing)


def _is_steady(slopes: list[float]) -> bool:
    """Whether all have one sign, and are nearly alike."""
    return bool(slopes) and min(slopes) * max(slopes) > 0 and max(map(abs, slopes)) < _STEEPER * min(map(abs, slopes))
