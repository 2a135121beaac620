"""The law of the number of a class that are present.

A class leaves in order. So more than n are present just when one of them has n others behind it, and

    P(N > n) = λ·E[the time within a sojourn during which n customers have come since its start].

That is a moment as in moments.py, of a clock that counts arrivals. Here it is taken one coefficient at a time.
"""

import math

import numpy as np

from solvers.errors import Inaccurate
from solvers.measures.count import Count
from solvers.numerics import Array
from solvers.numerics.roots import crossing
from solvers.numerics.series import Series, convolve
from solvers.queues.priorities.bursty.counts.power_series import TIME_UNIT, Powers
from solvers.queues.priorities.bursty.counts.steps import Uniformization
from solvers.queues.priorities.bursty.mix import Mix
from solvers.queues.priorities.bursty.stein import Precise, side_by_side
from solvers.queues.priorities.bursty.tagged import Tagged
from solvers.queues.priorities.bursty.tails.delays import Delays
from solvers.queues.priorities.classes import ClassCount
from solvers.traffic.bmap import Bmap

_RATE_MARGIN, _OTHER_MARGIN = 1.05, 1.17
"""θ over the fastest rate, for the figures and for their check. It is above 1, so that the chain is aperiodic."""
_LIGHT_ERROR, _HEAVY_ERROR = 3e-10, 3e-7
"""A third of the relative error that a probability may have, with light tails and with heavy ones."""
_UNDER_THE_FLOOR = 1e-40
"""An error that is small even against the floor of a probability."""
_TAIL_ROUNDING = 5e-16
"""The least relative error of a tail. An entry of the pmf is the difference of two."""
_MOST_GAPS = 1e6
"""An infinite mean sojourn counts as this many gaps between arrivals."""
_COMPARED = 21
"""So many entries are worked out twice, where rounding may show."""
_LOST = "The probability of one value of the count is lost in the rounding of its tail."


def number_in_system(delays: Delays) -> Count:
    tagged, moments = delays.tagged, delays.moments
    arrival = tagged.source.arrival

    def series(length: int) -> Series:
        tails = _Counting(tagged, length, _RATE_MARGIN).tails()
        pmf, allowed = _differences(tails), _LIGHT_ERROR if delays.decay else _HEAVY_ERROR
        if not (pmf * allowed >= _TAIL_ROUNDING * (pmf + tails)).all():
            raise Inaccurate(_LOST)
        # Each uniformized step adds its rounding. Where that may show, another rate tells how much it does.
        steps = tagged.found.mix.event_rate * min(moments.mean_sojourn, _MOST_GAPS / arrival.rate)
        if not (pmf * allowed >= _TAIL_ROUNDING * steps * tails).all():
            again = _differences(_Counting(tagged, min(length, _COMPARED), _OTHER_MARGIN).tails())
            if not (abs(again - pmf[: len(again)]) <= allowed * again + _UNDER_THE_FLOOR).all():
                raise Inaccurate(_LOST)
        return Series.scalar(pmf, np.array([tails[-1], 0, 0]))

    def decay_rate() -> float | None:
        """The arrivals within a sojourn grow as fast as its tail falls."""
        if not delays.decay:
            return None
        return math.exp(-crossing(lambda log_z: arrival.growth(log_z) / delays.decay - 1, 1.0))

    return ClassCount(series, decay_rate, lambda: moments.mean_count, moments.count_variance)


def _differences(tails: Array) -> Array:
    return np.asarray(np.append(1.0, tails[:-1]) - tails)


class _Counting:
    """The first `length` tails of a class's count."""

    def __init__(self, tagged: Tagged, length: int, margin: float) -> None:
        self.tagged, self.found, self.length = tagged, tagged.found, length
        self.mix, self.arrival = tagged.found.mix, tagged.source.arrival
        self.steps = Uniformization(tagged, length, margin * self.mix.event_rate)

    def tails(self) -> Array:
        rate = self.steps.rate
        own = self.steps.cut(self.steps.in_service(self.tagged.source.service))
        work, ladder = self._work_and_ladder()
        powers = Powers(self.tagged.higher.mix, self.arrival, work, rate, self.length)
        service = powers.mixed(own)
        at_start = self._at_start(powers, ladder, _arriving(self.arrival, service))
        still_to_add = service[:, :, -1] if self.tagged.preemptive else self._in_service(own)
        return convolve(at_start[:, None, :], still_to_add[:, :, None], self.length).ravel() / (TIME_UNIT * rate)

    def _work_and_ladder(self) -> tuple[Array, Array]:
        """By steps of work: K_p / θ for the higher classes, and the kernel of the ladder heights of all classes."""
        work, ladder = np.zeros((2, self.steps.count, self.mix.phases, self.mix.phases))
        for stream in self.mix.streams:
            is_higher = stream is not self.mix.streams[-1]
            in_batch = single = self.steps.in_service(stream.service)
            for size, block in enumerate(stream.batches, 1):
                if block.any():
                    ladder += block @ self.steps.ladder(in_batch)
                    if is_higher:
                        work += np.multiply.outer(self.steps.cut(in_batch), block / self.steps.rate)
                if size < len(stream.batches):
                    in_batch = in_batch @ single
        return work, ladder

    def _first_height(self) -> Array:
        """[p, phase]: the work V is a sum of ladder heights, of which the first is 0 or the rest of a lower service."""
        first = np.zeros((self.steps.count, self.mix.phases))
        for lower in self.found.lower:
            first += lower.starts @ self.steps.ladder(self.steps.in_service(lower.law))
        first[0] += self.found.idle
        return first

    def _at_start(self, powers: Powers, ladder: Array, arriving: Array) -> Array:
        """[coefficient, state]: the clock when a service starts. This is `WorkFound.expect` for a power series."""
        phases, size = self.mix.phases, powers.size
        equation, lefts = Precise(ladder, powers.table[0], self.mix.stationary), side_by_side(ladder)
        first_height = self._first_height()
        result = np.zeros((self.length, size))
        # The coefficients of E, in falling order so that a product with the powers is their convolution.
        couplings = np.zeros((phases, self.length, size))
        for order in range(self.length):
            earlier = couplings[:, self.length - order :].reshape(phases, order * size)
            followed = earlier @ powers.flat[size : (order + 1) * size]
            known = arriving[order] + lefts @ followed.reshape(-1, size)
            coupling = equation.solve(known)
            # The last state is never left, so near a load of 1 its column needs the inverse that has no subtraction.
            entering = lefts @ (coupling[:, :-1] @ powers.table[0, :-1, :, -1]).ravel()
            coupling[:, -1] = self.found.cut_out.ladder_sum @ (known[:, -1] + entering)
            couplings[:, -1 - order] = coupling
            followed += couplings[:, -1 - order] @ powers.flat[:size]
            result[order] = first_height.T.ravel() @ followed.reshape(-1, size)
        return result

    def _in_service(self, own: Array) -> Array:
        """What a service that is never interrupted adds to the time with each count."""
        no_work = np.zeros((self.steps.count, self.arrival.phases, self.arrival.phases))
        added = Powers(Mix([]), self.arrival, no_work, self.steps.rate, self.length).mixed(own)[:, :, -1]
        return np.hstack([np.tile(added[:, :-1], self.tagged.higher.mix.phases), added[:, -1:]])


def _arriving(arrival: Bmap, service: Array) -> Array:
    """The rates of arrivals, by how many are behind them in their batch, once those ahead of them are served."""
    length, size = service.shape[:2]
    higher = (size - 1) // arrival.phases
    blocks = np.pad([np.kron(np.eye(higher), block) for block in arrival.d[1:]], ((0, length), (0, 0), (0, 1)))
    result = np.zeros((length, size - 1, size))
    for ahead in reversed(range(arrival.largest_batch)):
        result = convolve(result, service, length) + blocks[ahead : ahead + length]
    return result
