"""The law of the number of a class that are present.

A class leaves in order. So more than n are present just when one of them has n others behind it, and

    P(N > n) = λ·E[the time within a sojourn during which n customers have come since its start].

That is a moment as in moments.py, of a clock that counts arrivals. Here it is taken one coefficient at a time.
"""

import math
from functools import cached_property

import numpy as np

from solvers.errors import Inaccurate
from solvers.laws.base import Law
from solvers.laws.density import Density
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.poisson import poisson_reach
from solvers.numerics.roots import crossing
from solvers.numerics.series import Series, convolve
from solvers.queues.priorities.bursty.delays import Delays
from solvers.queues.priorities.bursty.mix import Mix
from solvers.queues.priorities.bursty.moments import Tagged
from solvers.queues.priorities.bursty.power_series import (
    MOST_UNKNOWNS,
    TIME_UNIT,
    Equation,
    Powers,
    side_by_side,
    steps_left,
)
from solvers.queues.priorities.classes import ClassCount
from solvers.traffic.bmap import Bmap

_WHAT = "The law of a class's count"
_RATE_MARGIN, _OTHER_MARGIN = 1.05, 1.17
"""The uniformized chain may stay where it is, so that its powers converge."""
_LIGHT_LOG_ODDS, _HEAVY_LOG_ODDS = 105.0, 45.0
"""−log of the share of services that may be cut short: 1e-45, and 1e-19 where a heavy tail keeps all figures large."""
_SPARE_STEPS = 24
"""Kept past that cut, since in light traffic the entries of a default report all lie beyond it."""
_LOG_Z = -np.geomspace(0.05, 8, 8)
"""Where Chernoff's bound on the time for so many arrivals is tried."""
_MIXED = 1e-12
"""The powers of a chain have converged once their rows differ by less."""
_MOST_DOUBLINGS = 60
_THIN_PRODUCT, _ITERATIONS = 24, 20
"""A product with fewer rows is no quicker, and an equation that is too large to factor takes about this many rounds."""
_LIGHT_ERROR, _HEAVY_ERROR, _UNDER_THE_FLOOR = 3e-10, 3e-7, 1e-40
"""A third of the relative error that a probability may have, and an error that is small even against its floor."""
_TAIL_ROUNDING = 5e-16
"""The least relative error of a tail. An entry of the pmf is the difference of two."""
_MOST_GAPS, _COMPARED = 1e6, 21
"""An infinite mean sojourn counts as this many gaps between arrivals. So many entries are worked out twice."""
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
    """The first `length` tails. A service is taken in uniformized steps, and the last stands for all later ones."""

    def __init__(self, tagged: Tagged, length: int, margin: float) -> None:
        self.tagged, self.found, self.length = tagged, tagged.found, length
        self.mix, self.arrival = tagged.found.mix, tagged.source.arrival
        self.rate = margin * self.mix.event_rate
        self.chain = MatrixSemigroup(self.found.cut_out.generator, rate=self.rate)
        self._log_odds = _LIGHT_LOG_ODDS if self.found.decay else _HEAVY_LOG_ODDS
        batches = [(source.service, source.arrival.largest_batch) for source in self.mix.sources]
        self._longest = max(self._reach(*pair) for pair in batches + [(one.law, 1) for one in self.found.lower])
        self.steps = int(min(self._longest, self._steps_for_arrivals()))
        self._afford()

    def _reach(self, law: Law, services: int) -> float:
        """How many steps so many services can take."""
        if law.decay == 0:
            time = services * _heavy_reach(law)
            return poisson_reach(self.rate * time, self._log_odds) + _SPARE_STEPS if time < math.inf else time
        bound = poisson_reach(self.rate * services * law.horizon(law.decay / 2), self._log_odds)
        if services > 1 or bound > self._steps_for_arrivals():
            return bound + _SPARE_STEPS
        afford(_WHAT, numbers=bound * self.length * self.mix.phases**2 / 4)
        weights = law.weights(self.rate, bound, np.zeros(1))[0]
        return int(np.flatnonzero(weights > math.exp(-self._log_odds))[-1]) + _SPARE_STEPS

    def _steps_for_arrivals(self) -> int:
        """After this many, more customers have come than the series counts, and further steps change nothing."""
        time = min((self._log_odds - self.length * log_z) / -self.arrival.growth(log_z) for log_z in _LOG_Z)
        return poisson_reach(self.rate * time, self._log_odds)

    def _afford(self) -> None:
        size, length = self.mix.phases + 1, self.length
        product = 2.0 * self.steps * size**2 * max(size, _THIN_PRODUCT)
        per_order = length + 2 * math.log2(self.steps) + 4 * _ITERATIONS * (size * (size - 1) > MOST_UNKNOWNS)
        afford(_WHAT, work=2 * product * length * per_order, numbers=self.steps * size**2 * (length + 8))

    @cached_property
    def _steps_to_mix(self) -> int:
        """Or to the end of the longest service, if that is sooner."""
        power = self.chain.square(self.chain.step(self.chain.identity()))
        for doublings in range(_MOST_DOUBLINGS):
            if self.steps + 2**doublings > self._longest or np.ptp(power, axis=0).max() < _MIXED:
                break
            power = power @ power
        afford(_WHAT, work=float(self.steps + 2**doublings) ** 2 * 100)
        return int(2**doublings)

    def _steps_in(self, law: Law) -> Series:
        return law.poisson_counts(self.rate, self.steps + self._steps_to_mix + 1)

    def _cut(self, steps: Series) -> Array:
        weights = steps.head.ravel()[: self.steps].copy()
        weights[-1] += steps.tails().ravel()[self.steps - 1]
        return weights

    def _ladder(self, steps: Series) -> Array:
        """[p]: the time within some work at which p steps of it are left, by the phase with no work present.

        Steps past the series are so many that the phase has its stationary law by then.
        """
        chain, settled = self.chain, self.found.cut_out.free / self.found.cut_out.free.sum()
        weights, tails, far = steps.head.ravel(), steps.tails().ravel(), steps.beyond().ravel()
        at_last = chain.square(chain.series(weights[self.steps :])) + far[0] * settled
        from_last = chain.square(chain.series(tails[self.steps - 1 :])) + far[1] * settled
        jump = chain.square(chain.step(chain.identity()))
        ladder = steps_left(np.multiply.outer(weights[: self.steps], np.eye(len(jump))), jump, at_last)
        ladder[-1] = from_last
        return ladder / self.rate

    def tails(self) -> Array:
        phases = self.mix.phases
        work, ladder = np.zeros((2, self.steps, phases, phases))
        for stream in self.mix.streams:
            steps = single = self._steps_in(stream.service)
            for size, block in enumerate(stream.batches, 1):
                if block.any():
                    ladder += block @ self._ladder(steps)
                    if stream is not self.mix.streams[-1]:
                        work += np.multiply.outer(self._cut(steps), block / self.rate)
                if size < len(stream.batches):
                    steps = steps @ single
        own = self._cut(single)
        powers = Powers(self.tagged.higher.mix, self.arrival, work, self.rate, self.length)
        service = powers.mixed(own)
        at_start = self._at_start(powers, ladder, _arriving(self.arrival, service))
        still_to_add = service[:, :, -1] if self.tagged.preemptive else self._in_service(own)
        return convolve(at_start[:, None, :], still_to_add[:, :, None], self.length).ravel() / (TIME_UNIT * self.rate)

    def _at_start(self, powers: Powers, ladder: Array, arriving: Array) -> Array:
        """`WorkFound.expect`, for each coefficient."""
        phases, size = self.mix.phases, powers.size
        equation, lefts = Equation(ladder, powers.table[0], self.mix.stationary), side_by_side(ladder)
        in_lower = sum(
            (one.starts @ self._ladder(self._steps_in(one.law)) for one in self.found.lower), 0 * ladder[:, 0]
        )
        in_lower[0] += self.found.idle
        couplings, result = np.zeros((phases, self.length, size)), np.zeros((self.length, size))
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
            result[order] = in_lower.T.ravel() @ followed.reshape(-1, size)
        return result

    def _in_service(self, own: Array) -> Array:
        """What a service that is never interrupted adds to the time with each count."""
        no_work = np.zeros((self.steps, self.arrival.phases, self.arrival.phases))
        added = Powers(Mix([]), self.arrival, no_work, self.rate, self.length).mixed(own)[:, :, -1]
        return np.hstack([np.tile(added[:, :-1], self.tagged.higher.mix.phases), added[:, -1:]])


def _heavy_reach(law: Law) -> float:
    """A time beyond which a negligible share of the law's mean lies. Only a density's tail is known that far out."""
    if not isinstance(law, Density):
        return math.inf
    matters = law.edges * law.survival(law.edges) > math.exp(-_HEAVY_LOG_ODDS) * law.mean
    return math.inf if matters[-1] else float(law.edges[np.flatnonzero(matters)[-1] + 1])


def _arriving(arrival: Bmap, service: Array) -> Array:
    """The rates of arrivals, by how many are behind them in their batch, once those ahead of them are served."""
    length, size = service.shape[:2]
    higher = (size - 1) // arrival.phases
    blocks = np.pad([np.kron(np.eye(higher), block) for block in arrival.d[1:]], ((0, length), (0, 0), (0, 1)))
    result = np.zeros((length, size - 1, size))
    for ahead in reversed(range(arrival.largest_batch)):
        result = convolve(result, service, length) + blocks[ahead : ahead + length]
    return result
