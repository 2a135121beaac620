"""Find every buffer at which a port's targets on loss turn from missed to met, or back.

A small packet's loss does not fall steadily as the buffer grows. It jumps where a larger packet first fits and takes
its room, and then saws up and down with about that packet's size as its period, until the ripple dies away.

So the score is sampled on a grid over the first periods, and over more for as long as the ripple reaches the bound.
Beyond those it is followed outward until it is met and falling. Then gaps are filled, until each crossing is known to
the byte, has a grid over a period on each side, and no gap in a grid could hide another.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

_LEAST_PERIODS, _MOST_PERIODS = 2, 64
"""The grid covers the first in any case, as the deepest dips lie on either side of the largest packet."""
_MOST_IN_A_PERIOD = 256
"""The points of the grid in one period. There are fewer if they are then still close against the smallest packet."""
_IN_THE_SMALLEST_PACKET = 8
_IN_A_FAR_PERIOD = 8
"""Around a crossing far out, what is left of the ripple is as smooth as a sine."""
_STEEPER = 2
"""Within a gap, the score is taken to be at most this many times as steep as it is over that gap or its neighbours."""
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 16
"""Outward, each buffer is larger than the last by a factor between these."""
_OVERSHOOT = 1.05
"""An outward step aims a little past the crossing, so that it lands on the other side."""
_LEVEL_CHANGE = 1e-9
"""A score has levelled off once the longest outward step changes it by less than this."""
_SECANTS_TO_BISECT = 4
"""Every so many rounds a crossing is bisected as well, in case the secants creep."""
Scores = Callable[[list[int]], Iterable[float]]


class BufferScan:
    """scores(buffers) gives the worst score of the targets with each buffer. `sizes` are those of the packets.

    A buffer up to `short` costs a pass over all below it, so the scan steps over those unless it expects a crossing.
    """

    def __init__(self, scores: Scores, sizes: Sequence[int], short: int, most: int) -> None:
        self._compute, self._sizes, self._short, self._most = scores, sizes, short, most
        self._period = max(sizes)
        self._spacing = max(min(sizes) // _IN_THE_SMALLEST_PACKET, math.ceil(self._period / _MOST_IN_A_PERIOD))
        self._far_spacing = math.ceil(self._period / _IN_A_FAR_PERIOD)
        self.scores: dict[int, float] = {}

    def run(self) -> None:
        gridded = self._cover_first_periods()
        self._go_outward(gridded)
        rounds = 1
        while self._sample(self._wanted(gridded, bisect=rounds % _SECANTS_TO_BISECT == 0)):
            rounds += 1

    @property
    def least_enough(self) -> int | None:
        return min((buffer for buffer, score in self.scores.items() if score <= 0), default=None)

    @property
    def closest(self) -> int:
        """The buffer that comes nearest to the targets."""
        best = min(self.scores.values())
        return min(buffer for buffer, score in self.scores.items() if score <= best + _LEVEL_CHANGE)

    def misses_above(self, buffer: int) -> list[int]:
        """Samples that miss, in order. Each run of misses has its first byte among them, and its last if it ends."""
        return sorted(other for other, score in self.scores.items() if other > buffer and score > 0)

    def _sample(self, buffers: Iterable[int]) -> bool:
        """Returns whether any was new."""
        new = sorted({buffer for buffer in buffers if 1 <= buffer <= self._most} - self.scores.keys())
        if new:
            self.scores.update(zip(new, self._compute(new), strict=True))
        return bool(new)

    def _cover_first_periods(self) -> int:
        """Returns the end of the grid."""
        end = min(_LEAST_PERIODS * self._period, self._most)
        jumps = [size + before for size in self._sizes for before in (-1, 0)]
        self._sample([*range(1, end, self._spacing), *jumps, end])
        while end < min(_MOST_PERIODS * self._period, self._most) and self._ripple_reaches_the_bound(end):
            start, end = end, min(end + self._period, self._most)
            self._sample([*range(start, end, self._spacing), end])
        return end

    def _ripple_reaches_the_bound(self, end: int) -> bool:
        """Whether the score rises anywhere in the last period, and is no further from 0 than it moves there."""
        last = [score for buffer, score in sorted(self.scores.items()) if buffer >= end - self._period]
        rises = any(later > earlier + _LEVEL_CHANGE for earlier, later in pairwise(last))
        swing = max(last) - min(last)
        return rises and min(last) - swing <= 0 <= max(last) + swing

    def _go_outward(self, buffer: int) -> None:
        start = max(other for other in self.scores if other <= max(buffer - self._period, 1))
        fall = (self.scores[start] - self.scores[buffer]) / max(buffer - start, 1)
        crosses_soon = 0 < self.scores[buffer] < fall * (self._short - buffer) / _STEEPER
        growth = max((self._short + (not crosses_soon)) / buffer, _LEAST_GROWTH)
        while buffer < self._most:
            before, buffer = buffer, min(max(round(buffer * growth), buffer + 1), self._most)
            self._sample([buffer])
            score, fall = self.scores[buffer], self.scores[before] - self.scores[buffer]
            if (score <= 0 <= fall) or (growth == _MOST_GROWTH and abs(fall) < _LEVEL_CHANGE):
                return
            if score <= 0:
                growth = _MOST_GROWTH if abs(fall) < _LEVEL_CHANGE else 2
            else:
                crossing = buffer + score * (buffer - before) / fall if fall > 0 else math.inf
                growth = min(max(_OVERSHOOT * crossing / buffer, _LEAST_GROWTH), _MOST_GROWTH)

    def _wanted(self, gridded: int, bisect: bool) -> Iterator[int]:
        gaps = list(pairwise(sorted(self.scores)))
        slopes = [(self.scores[high] - self.scores[low]) / (high - low) for low, high in gaps]
        for index, (low, high) in enumerate(gaps):
            first, second, width = self.scores[low], self.scores[high], high - low
            if (first <= 0) == (second <= 0):
                around = slopes[max(index - 1, 0) : index + 2]
                if width <= self._far_spacing and _could_hide_a_crossing(first, second, width, around):
                    yield low + width // 2
            elif width > 1:
                yield from self._towards_the_crossing(low, high, bisect)
            elif high + self._period > gridded:
                start = max(high - self._period, gridded)
                yield from range(start - start % self._far_spacing, high + self._period, self._far_spacing)

    def _towards_the_crossing(self, low: int, high: int, bisect: bool) -> Iterator[int]:
        """The secant through the two samples nearest to 0, of the ends of the gap and the next beyond each."""
        buffers = sorted(self.scores)
        around = buffers[max(buffers.index(low) - 1, 0) : buffers.index(high) + 2]
        for one, other in (sorted(around, key=lambda buffer: abs(self.scores[buffer]))[:2], (low, high)):
            rise = self.scores[other] - self.scores[one]
            if rise and low <= (guess := one - self.scores[one] * (other - one) / rise) <= high:
                yield min(max(math.ceil(guess), low + 1), high - 1)
                break
        if bisect:
            yield (low + high) // 2


def _could_hide_a_crossing(first: float, second: float, width: int, slopes: list[float]) -> bool:
    """For a gap with these scores at its ends. `slopes` are those over it and its neighbours."""
    gentlest, steepest = min(slopes, key=abs), max(slopes, key=abs)
    steady = min(slopes) * max(slopes) > 0 and abs(steepest) < _STEEPER * abs(gentlest)
    return not steady and abs(first + second) < _STEEPER * abs(steepest) * width
