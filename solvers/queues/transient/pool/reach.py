"""How many levels a span is likely to need. These are guesses: a poor one costs time, and never accuracy."""

import math
from dataclasses import dataclass

from solvers.numerics.poisson import poisson_reach
from solvers.queues.model import Queue
from solvers.queues.shared.schedule import Period
from solvers.queues.transient.pool.law import LawInTime

LOG_ODDS = 42
"""One span may lose e^−42 of the probability above its top level. That is 6e-19, where 1e-12 is promised."""
_SPARE_BATCHES = 8
"""The room, in largest batches, above the levels that a span is expected to reach."""
_SPREADING = 0.2
"""A line may also spread beyond the levels that it had reached, by this share of them or of its fluctuation."""
_GROWTH = 1.6
"""The factor from one try to the next. A larger one needs fewer tries, and overshoots further."""
_TOP_DIGITS = 4
"""A first top is rounded up to so many binary digits, so that the spans of one period mostly share their matrices."""
_MOST_LEVELS = 1e15
"""Keeps the growth over a vast time a number that floats count exactly. Any top near it is refused."""


@dataclass(frozen=True)
class Reach:
    """The queue as a fluid with Poisson fluctuations, which comes at `mean_rate` times the scale of a period."""

    queue: Queue
    mean_rate: float
    mean_stay: float
    impatience: float
    largest_batch: int

    def first_top(self, law: LawInTime, period: Period, span: float) -> int:
        """For a span that starts from `law`, whose own top is the level that it has reached."""
        rate, reached = period.arrival_scale * self.mean_rate, law.states.top
        odds = LOG_ODDS + math.log1p(rate * span)  # A longer span has more chances to climb.
        likely = poisson_reach(rate * self.mean_stay / min(self.queue.speeds or [1.0]), odds)
        if likely > period.servers and rate:
            likely = self._with_a_line(law, period.servers, rate, span, odds)
        if_none_left = reached + self.largest_batch * poisson_reach(rate * span, LOG_ODDS)
        return _rounded_up(max(reached, min(likely, if_none_left)) + _SPARE_BATCHES * self.largest_batch)

    def next_top(self, top: int, servers: int) -> int:
        """After `top` was too low. If it held a line, only that is made longer."""
        base = servers if top > servers else 0
        return base + int(_GROWTH * (top - base)) + _SPARE_BATCHES * self.largest_batch

    def held_to_capacity(self, top: int) -> int:
        """A capacity that is within reach of the next try is taken at once, which keeps even the least loss."""
        capacity = self.queue.capacity
        return capacity if capacity and capacity <= _GROWTH * top else top

    def _with_a_line(self, law: LawInTime, servers: int, rate: float, span: float, odds: float) -> int:
        """The level that the span may reach, where all servers may be busy."""
        draining = servers * self.queue.speed(servers) / self.mean_stay
        memory = min(span, 1 / self.impatience) if self.impatience else span
        fluctuation = math.sqrt(2 * odds * (rate + min(rate, draining)) * memory)
        if rate < draining:
            likely = servers + int(min(fluctuation, odds / math.log(draining / rate)))
        else:
            backlog = servers if self.impatience else max(servers, law.mean_level)
            likely = int(min(backlog + (rate - draining) * memory + fluctuation, _MOST_LEVELS))
        reached = law.states.top
        return max(likely, reached + int(_SPREADING * min(fluctuation, max(reached - servers, 0))))


def _rounded_up(top: int) -> int:
    grain = 1 << max(top.bit_length() - _TOP_DIGITS, 0)
    return grain * math.ceil(top / grain)
