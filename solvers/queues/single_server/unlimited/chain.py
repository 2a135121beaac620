"""The stationary law of BMAP/G/1, with or without a set-up, a vacation or a first service (Daigle, section 7.3).

The chain embedded at departures goes from level n ≥ 1 to n − 1 + k by A_k, the arrivals in a service, and from 0 to
k by B_k. Here z·B(z) = U(z)·A'(z), for the number U present at the first service and the arrivals A' during it.
Its stationary vectors x_n follow from G:

    x_0 = x_0·Σ B_k·G^k                                          (7.33)
    x_n = (x_0·B̄_n + Σ_(0<j<n) x_j·Ā_(n+1−j))·(I − Ā_1)⁻¹        (7.36), Ramaswami's recursion

The law at a random time is the rate at which each service or pause starts, times the time that it spends at each count.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from solvers.chains.repeating.chain import ascent_inverse
from solvers.laws.base import Law
from solvers.measures.count import DEFAULT_LENGTH
from solvers.numerics import Array, gth
from solvers.numerics.series import Series
from solvers.numerics.series.recursion import Kernel, RenewalEquation
from solvers.queues.model import Queue
from solvers.queues.shared.one_server.decay import Decay, find_decay
from solvers.queues.single_server.common.g_matrix import Fundamental, fundamental
from solvers.queues.single_server.unlimited import openings
from solvers.queues.single_server.unlimited.intervals import Interval, Intervals, afford_intervals
from solvers.queues.single_server.unlimited.openings import Opening

_FEW_PHASES = 64
"""Up to this many phases, G is found too soon for an earlier refusal to matter."""
_SPARE_LEVELS = 4
"""Each shift of a cut series down a level loses one known entry, so this many more are computed than are asked for."""


@dataclass(frozen=True)
class Stage:
    """One kind of interval that the server goes through. The series are by the number waiting, and by phase."""

    law: Law
    starts: Series
    """The rate at which it starts."""
    during: Series
    """The probability that it is under way."""

    def __mul__(self, factor: float) -> "Stage":
        return Stage(self.law, self.starts * factor, self.during * factor)


@dataclass(frozen=True)
class Equation:
    """Ramaswami's recursion, and what precedes it in a busy period. Everything is per busy period."""

    service: Interval
    recursion: RenewalEquation
    forcing: Series
    """Entry n is x_0·B̄_(n+1). That of the solution is x_(n+1): a service starts with n waiting."""
    emptying: Series
    """x_0."""
    idle: Array
    present: Series
    """The number present as the first service starts."""
    first: Stage
    pauses: list[Stage]

    @property
    def is_whole(self) -> bool:
        """Whether no series is cut, so that it serves every length."""
        return self.recursion.far is None and self.forcing.far is None


@dataclass(frozen=True)
class Occupancy:
    """The queue in equilibrium. Every array, and every entry of a series, is by phase."""

    idle: Array
    """The probability that the server is ready and nobody is there."""
    services: list[Stage]
    """Those that follow another at once, and those that open a busy period."""
    pauses: list[Stage]
    """The set-up or the vacation, if there is one."""
    departures: Series
    """The rate of departures that leave n behind."""
    first_starts: Series
    """The rate of services that open a busy period with n present."""
    equation: Equation
    busy_period_rate: float

    @property
    def stages(self) -> list[Stage]:
        return self.services + self.pauses


class UnlimitedChain:
    """A stable BMAP/G/1."""

    def __init__(self, queue: Queue) -> None:
        self.queue, self.arrival, self.service = queue, queue.bmap, queue.service
        self.first_service = queue.first_service or queue.service
        self.pause = queue.vacation.duration if queue.vacation else queue.setup
        self._other_laws = [law for law in (self.pause, queue.first_service) if law]
        self._longest: Occupancy | None = None
        self._levels = 0

    @cached_property
    def decay(self) -> Decay:
        return find_decay(self.arrival, self.service, *self._other_laws)

    @cached_property
    def finite_moments(self) -> int:
        """How many of the mean and the variance of the queue are finite. Each needs one more moment of every law."""
        laws = [self.service, *self._other_laws]
        return min(sum(law.moment(order) < math.inf for order in (2, 3)) for law in laws)

    @cached_property
    def fundamental(self) -> Fundamental:
        return fundamental(self.arrival, self.service)

    @cached_property
    def _intervals(self) -> Intervals:
        if self.arrival.phases > _FEW_PHASES:
            afford_intervals(self.arrival, self.service, self.decay)
        return Intervals(self.arrival, self.fundamental, self.decay)

    @cached_property
    def _opening_without_pause(self) -> Opening:
        return openings.without_pause(self.arrival, self.fundamental)

    def occupancy(self, length: int) -> Occupancy:
        """The law with at least this many levels."""
        known = self._longest
        if known is None or length > self._levels:
            levels = max(length, DEFAULT_LENGTH)
            length = levels + _SPARE_LEVELS
            equation = known.equation if known and known.equation.is_whole else self._equation(length)
            known = self._solve(equation, length)
            self._longest, self._levels = known, levels
        return known

    def _solve(self, equation: Equation, length: int) -> Occupancy:
        later = equation.recursion.solve(equation.forcing, length)
        busy_period_rate = self.arrival.rate / (1 + float(later.total().sum()))
        following = Stage(self.service, later, later @ equation.service.time_by_count)
        return Occupancy(
            idle=equation.idle * busy_period_rate,
            services=[following * busy_period_rate, equation.first * busy_period_rate],
            pauses=[pause * busy_period_rate for pause in equation.pauses],
            departures=(later.shifted(1) + equation.emptying) * busy_period_rate,
            first_starts=equation.present * busy_period_rate,
            equation=equation,
            busy_period_rate=busy_period_rate,
        )

    def _equation(self, length: int) -> Equation:
        service = self._intervals.of(self.service, length)
        first = service if self.first_service is self.service else self._intervals.of(self.first_service, length)
        pause = self._intervals.of(self.pause, length) if self.pause else None
        opening = self._opening(pause)
        emptying = gth.stationary(opening.blocks.head[0] @ first.cleared)
        x_0 = Series.of(emptying)
        present = x_0 @ opening.present

        def stage(law: Law, interval: Interval, starts: Series) -> Stage:
            return Stage(law, starts, starts @ interval.time_by_count)

        return Equation(
            service,
            self._ramaswami_recursion(service),
            forcing=first.blocks_after(present, x_0 @ opening.blocks).shifted(-1),
            emptying=x_0,
            idle=emptying @ opening.idle_time,
            present=present,
            first=stage(self.first_service, first, present.shifted(-1)),
            pauses=[stage(self.pause, pause, x_0 @ opening.pauses)] if self.pause and pause else [],
        )

    def _opening(self, pause: Interval | None) -> Opening:
        plain, vacation = self._opening_without_pause, self.queue.vacation
        if pause is None:
            return plain
        if vacation is None:
            return openings.with_setup(plain, pause)
        if vacation.policy == "single":
            return openings.with_single_vacation(plain, pause)
        return openings.with_multiple_vacations(pause)

    def _ramaswami_recursion(self, service: Interval) -> RenewalEquation:
        """The recursion as x(z)·(I − Ā(z)) = forcing(z), with (I − Ā(1))⁻¹ to sum the levels past any length.

        Both inverses are found without subtraction. The rows of I − Ā_1 sum to A_0·1, and for the stationary vectors
        π of the phase and g of G, π·(I − Ā(1)) = (1 − ρ)·g.
        """
        blocks, moments = service.blocks, service.blocks.moments()
        falling = service.counts.head[0].sum(axis=1)
        rising = blocks.tails()[0].sum(axis=1)
        weighted_sums = (1 - self.queue.offered_load) * gth.stationary(self.fundamental.g)
        inverse_at_one = ascent_inverse(moments[0], falling - rising, self.arrival.stationary, weighted_sums)
        kernel = Kernel.dense(gth.inverse(blocks.head[0], falling), blocks.head[1:])
        return RenewalEquation(kernel, moments[1:], inverse_at_one, blocks.far, len(blocks.head))
