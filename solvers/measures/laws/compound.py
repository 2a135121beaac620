"""The wait of a customer who finds a random number of services ahead.

With the transforms B of a service, L_n of the lead jointly with n ahead, and A of the time after, its transform is

    A(s)·Σ_n L_n(s)·B(s)^n,

where L_n is just the probability of n if there is no lead. The tail comes from inverting this, unless the services are
exponential, or discrete so that their sums can be listed.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.special import gammainc, gammaincc

from solvers.errors import Inaccurate
from solvers.laws.atoms import ZERO, Discrete
from solvers.laws.base import Law, require_order
from solvers.measures.laws.lead import Lead
from solvers.measures.laws.power_sum import PowerSum
from solvers.numerics import Array
from solvers.numerics.floats import TINY
from solvers.numerics.inversion.kinks import NO_KINKS, SAME_TIME, Cutoff, Kinks, merged
from solvers.numerics.inversion.ripples import DensityJumps, Ripples, Together
from solvers.numerics.inversion.staircase import BurstSteps, SawTeeth
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.poisson import UNDERFLOW, poisson_reach
from solvers.numerics.series import sums_beyond

__all__ = ["Compound", "Lead"]

_MOST_HORNER_TERMS = 2000
"""Horner's rule takes a turn of a Python loop for each term, so a longer sum goes in blocks."""
_KINK_MARGIN = 100
"""A number of services is left out of the kinks if its weight is this far under the cutoff, as several may add up."""
_CYCLES_WITH_ATOMS, _CYCLES_WITH_DENSITY = 256, 16
"""The finest ripples that are looked for, in cycles to a mean service. Their height falls as the square of this.

A density has fine ripples only if it is made of peaks that are finer still, and its transform costs more.
"""
_MOST_SERVICES = 1e9
"""Turns an infinite number of services into an integer."""
_DEVIATIONS_BELOW, _DEVIATIONS_ABOVE, _SPARE_STAGES = 40, 9, 40
"""An Erlang tail underflows with this many deviations too few stages, and is 1 with this many, and the spare, more."""
_GOOD_ERROR = 2e-7
"""An inversion with a larger relative error, twice what it aims at, is worth trying in another way."""
_CHARGE_PER_PAIR = 30
"""`Lead.exceeds` costs about this many pairs of kinks for each time and each atom of the service."""
_CHERNOFF_RATES, _DECAY_SHARE, _STEEPEST_RATE = 24, 0.95, 300
"""Chernoff's bound is tried at this many rates, up to this share of the decay rate or this over the mean service."""
_DROPPED_SHARE, _TAIL_UNDER_NOISE = 1e-9, 1e-6
"""Short waits that add this share of the tail are dropped. A tail lost in its error is taken for this share of that."""


class Compound(Law):
    """A `lead`, then n times `law` with a probability proportional to masses[n], then `after`.

    A row is one value of n. `rows` lists those that occur, and the attribute `masses` holds their probabilities.
    """

    def __init__(self, law: Law, masses: Array, after: Law = ZERO, lead: Lead | None = None) -> None:
        self.law, self.after, self.lead = law, after, lead
        self.total = float(masses.sum())
        self.rows = np.flatnonzero(masses > TINY * self.total)
        self.masses = masses[self.rows] / self.total
        most = int(self.rows[-1])
        self.lower = int(self.rows[0]) * law.lower + after.lower
        self.upper = (most * law.upper if most else 0.0) + after.upper + (lead.upper if lead else 0.0)

    @cached_property
    def decay(self) -> float:
        return min(self.law.decay, self.after.decay)

    def moment(self, order: int) -> float:
        """A lead counts as half a service, as only its maker has the joint moments."""
        require_order(order, highest=2)
        count = float(self.masses @ self.rows)
        mean = count * self.law.mean + self.after.mean
        if order == 1:
            return mean + (self.law.mean / 2 if self.lead else 0.0)
        return self.variance + mean * mean

    @cached_property
    def variance(self) -> float:
        count = float(self.masses @ self.rows)
        spread = float(self.masses @ (self.rows - count) ** 2)
        return (count * self.law.variance if count else 0.0) + spread * self.law.mean**2 + self.after.variance

    @cached_property
    def _pmf(self) -> Array:
        """The probability of each n from 0 on."""
        return np.bincount(self.rows, self.masses)

    @cached_property
    def _power_sum(self) -> PowerSum:
        """The transform of the lead and the whole services."""
        lead, total = self.lead, self.total
        if lead is None:
            return PowerSum(self.law, self.rows, self._pmf[:, None], lambda s: np.ones((1, len(s))))
        return PowerSum(self.law, self.rows, lead.found, lambda s: lead.basis(s + 0j) / total)

    def scaled_tail_transform(self, s: Array, time: float) -> Array:
        return np.asarray((np.exp(s * time) - self._power_sum(s, time) * self.after.transform(s)) / s)

    def tail_transform(self, s: Array) -> Array:
        """For whole services alone this is (1 − B)/s·Σ_n P(more than n)·B^n, which keeps its digits near s = 0."""
        if self.lead or self.after.upper or self.rows[-1] > _MOST_HORNER_TERMS:
            return self.scaled_tail_transform(s, 0.0)
        tail = self.law.tail_transform(s)
        return np.asarray(tail * np.polyval(sums_beyond(self._pmf)[::-1], 1 - s * tail))

    def kinks(self, cutoff: Cutoff) -> Kinks:
        """Horner's rule, with convolution for the product. A lead smooths each atom into a jump of the density."""
        service, result = self.law.kinks(cutoff), NO_KINKS
        at_zero = Kinks.steps if self.lead else Kinks.atoms
        for weight in self._kink_weights(service, cutoff)[::-1]:
            start = at_zero(np.zeros(1), np.array([weight]))
            result = merged([result.convolved(service, cutoff), start], cutoff) if len(result) else start
        return result.convolved(self.after.kinks(cutoff), cutoff)

    def _kink_weights(self, service: Kinks, cutoff: Cutoff) -> Array:
        """The weight of the kinks of n services, up to the last n that has any within the cutoff."""
        if self.lead is None:
            weights, least = self._pmf, cutoff.mass
        else:
            weights, least = self.lead.slopes(int(self.rows[0])) / self.total, cutoff.slope
        weights = weights * (abs(weights) > least / _KINK_MARGIN)
        if not service.mass.any():
            # The sum of two services without atoms has a continuous density.
            weights = weights[:2]
        elif self.law.lower:
            weights = weights[: int(min(cutoff.time / self.law.lower, _MOST_SERVICES)) + 2]
        return weights[: np.flatnonzero(weights).max(initial=-1) + 1]

    @property
    def repeated(self) -> Law:
        return self.law.repeated or self.law

    def ripples(self) -> Ripples | None:
        """Those in the last places of a buffer wait for the same number of services, and a burst leaves steps."""
        law = self.law
        if self.lead is None or law.exponential:
            return super().ripples()
        finest = 2 * math.pi / law.mean * (_CYCLES_WITH_ATOMS if law.atom_share else _CYCLES_WITH_DENSITY)
        weights = self.lead.slopes(int(self.rows[0])) / self.total
        with np.errstate(all="ignore"):
            jumps = DensityJumps(
                law.transform, self.after.transform, weights, mean=law.mean, decay=self.decay, finest=finest
            )
            steps = BurstSteps(law.transform, law.mean, self.lead.burst_rate, self.lead.largest_batch)
            teeth = [SawTeeth(law.transform, law.mean, weights, self.after.mean)] if self.lead.saw_toothed else []
        return Together(jumps, steps, *teeth)

    @property
    def _is_erlang_mixture(self) -> bool:
        return self.law.exponential and self.lead is None and self.after.upper == 0

    def summed_cdf(self, time: float) -> float | None:
        if not self._is_erlang_mixture:
            return super().summed_cdf(time)
        events = time / self.law.mean
        rows = self.rows[: np.searchsorted(self.rows, poisson_reach(events, UNDERFLOW), side="right")]
        return float(self.masses[: len(rows)] @ np.where(rows > 0, gammainc(rows, events), 1.0))

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        if self._is_erlang_mixture:
            return self._by_erlang_tails(time)
        if self.lead is not None and time == 0:
            return Estimate(1.0)
        listable = isinstance(self.law, Discrete) and isinstance(self.after, Discrete)
        listable &= self.lead is None or self.lead.listable
        if listable and self.law.fixed:
            return self._by_listing(time)
        estimate = super().sf(time, floor)
        poor = estimate.error > _GOOD_ERROR * max(estimate.value, floor)
        if poor and listable:
            with suppress(Inaccurate):
                return self._by_listing(time)
        if poor and self.decay > 0:
            return min(estimate, self._without_short_waits(time, floor, estimate), key=lambda found: found.error)
        return estimate

    def _by_erlang_tails(self, time: float) -> Estimate:
        """n exponential services outlast `time` if fewer than n Poisson events fall within it."""
        events = time / self.law.mean
        deviation = math.sqrt(events)
        fewest = max(events - _DEVIATIONS_BELOW * deviation, 1)
        low, high = np.searchsorted(self.rows, [fewest, events + _DEVIATIONS_ABOVE * deviation + _SPARE_STAGES])
        near = self.masses[low:high] @ gammaincc(self.rows[low:high], events)
        return Estimate(min(float(near + self.masses[high:].sum()), 1.0))

    def _by_listing(self, time: float) -> Estimate:
        """For discrete laws, go through every sum of whole services that could end near `time`.

        In each row, `sums` holds the atoms of `after` and that many services up to `time`, and `passed` is the
        probability of those beyond it. Equal services skip the rows that cannot reach `time`.
        """
        cutoff, longest = Cutoff(math.inf, 0.0, math.inf), self.lead.upper if self.lead else 0.0
        service, sums = self.law.kinks(cutoff), self.after.kinks(cutoff)
        row, tail, passed = 0, 0.0, 0.0
        if len(service) == 1:
            row = max(int(min((time - self.after.upper - longest) / self.law.upper, self.rows[-1])) - 1, 0)
            sums = Kinks.atoms(sums.at + row * self.law.upper, sums.mass)
        masses = self._pmf
        while row < len(masses) and len(sums):
            beyond = sums.at > time * (1 + SAME_TIME)
            passed, sums = passed + float(sums.mass[beyond].sum()), sums.only(~beyond)
            tail += masses[row] * passed
            if self.lead and masses[row] and len(near := sums.only(sums.at > time - longest)):
                cutoff.spend(_CHARGE_PER_PAIR * len(near) * len(service))
                tail += near.mass @ self.lead.exceeds(row, np.maximum(time - near.at, 0)) / self.total
            row, sums = row + 1, sums.convolved(service, cutoff)
        return Estimate(min(float(tail + masses[row:].sum()), 1.0))

    def _without_short_waits(self, time: float, floor: float, rough: Estimate) -> Estimate:
        """Invert again without the first rows, which all but surely end before `time`.

        A rare burst can sit so far under the common waits that their rounding hides it.
        """
        dropped = np.cumsum(self._tail_bounds(time))
        least_tail = max(rough.value - rough.error, floor, _TAIL_UNDER_NOISE * rough.error)
        first = int(np.searchsorted(dropped, _DROPPED_SHARE * least_tail))
        if not 0 < first < len(self.rows):
            return rough
        masses = np.zeros(self.rows[-1] + 1)
        masses[self.rows[first:]] = self.masses[first:] * self.total
        rest = Compound(self.law, masses, self.after, self.lead)
        share = rest.total / self.total
        estimate = Law.sf(rest, time, min(floor / share, 1.0))
        return Estimate(share * estimate.value, share * estimate.error + float(dropped[first - 1]))

    def _tail_bounds(self, time: float) -> Array:
        """For each row, Chernoff's bound on P(T > time; that row): the least e^(−r·time)·E[e^(rT); that row]."""
        steepest = min(_DECAY_SHARE * self.decay, _STEEPEST_RATE / self.law.mean)
        rates = np.geomspace(1 / time, max(steepest, 1 / time), _CHERNOFF_RATES)
        with np.errstate(all="ignore"):
            bounds = np.exp(self._power_sum.log_terms(-rates, time)) * self.after.transform(-rates)
        return np.asarray(np.fmin(np.fmin.reduce(bounds, axis=1), self.masses))
