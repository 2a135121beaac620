"""The wait of a customer who finds a random number of services ahead."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.special import gammaincc

from solvers.errors import Inaccurate
from solvers.laws.atoms import ZERO, Discrete
from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import NO_KINKS, SAME_TIME, Cutoff, Kinks, merged
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.series import sums_beyond


class Lead(ABC):
    """A first stretch of the wait that depends on the number ahead, such as a remaining service."""

    upper: float
    found: Array

    @abstractmethod
    def basis(self, s: Array) -> Array:
        """found[n] @ basis(s) is E[e^(−s·stretch); n ahead]."""

    @abstractmethod
    def exceeds(self, row: int, times: Array) -> Array:
        """P(stretch > time; that row) for each time. Only needed when the services are discrete."""

    @abstractmethod
    def slopes(self, first: int) -> Array:
        """For each n, the weight with which the atoms of n services are density jumps of the wait,
        counting the rows from `first` on."""


class Compound(Law):
    """A `lead`, then n times `law` with a probability proportional to masses[n], then `after`."""

    def __init__(self, law: Law, masses: Array, after: Law = ZERO, lead: Lead | None = None) -> None:
        self.law, self.after, self.lead = law, after, lead
        self.total = float(masses.sum())
        self.rows = np.flatnonzero(masses > 1e-300 * self.total)
        self.masses = masses[self.rows] / self.total
        most = int(self.rows[-1])
        self.lower = int(self.rows[0]) * law.lower + after.lower
        self.upper = (most * law.upper if most else 0.0) + after.upper + (lead.upper if lead else 0.0)

    @cached_property
    def decay(self) -> float:
        return min(self.law.decay, self.after.decay)

    def moment(self, order: int) -> float:
        """The moments without the lead, whose joint moments only its maker has."""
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

    def _factors(self, s: Array) -> tuple[Array, Array]:
        """Each row's share of the transform without its whole services, as a product of two matrices."""
        if self.lead is None:
            return np.bincount(self.rows, self.masses)[:, None], np.ones((1, len(s)))
        return self.lead.found, self.lead.basis(s + 0j) / self.total

    def _log_terms(self, rates: Array, time: float) -> Array:
        """The logarithm of e^(s·time) times each row's share of the transform, for real s."""
        left, right = self._factors(rates)
        shares = np.log(abs(left @ right.real)[self.rows] + 1e-320)
        return np.asarray(shares + np.multiply.outer(self.rows, np.log(self.law.transform(rates))) + rates * time)

    def scaled_tail_transform(self, s: Array, time: float) -> Array:
        if np.iscomplexobj(s):
            values = np.concatenate([self._sum_rows(s[low : low + 2048], time) for low in range(0, len(s), 2048)])
        else:
            values = np.exp(self._log_terms(s, time)).sum(axis=0)
        return np.asarray((np.exp(s * time) - values * self.after.transform(s)) / s)

    def _sum_rows(self, s: Array, time: float) -> Array:
        """The powers of the service's transform go in blocks, each with its scale kept as a logarithm."""
        sizes = self._log_terms(s[:1].real, time)[:, 0]
        kept = self.rows[~(sizes < sizes.max() - 46)]
        left, right = self._factors(s)
        log_service = np.log(self.law.transform(s) + 1e-320)
        first, end = int(kept[0]), int(kept[-1]) + 1
        # Whole services fall in size with the frequency, so long waits add to the low ones only.
        block = int(min(end - first, 512, 1 + 300 / max(float(log_service.real.max()), 1e-9)))
        powers, result = np.exp(np.multiply.outer(np.arange(block), log_service)), np.zeros(len(s), complex)
        loss = log_service.real - float(np.log(self.law.transform(s[:1].real))[0])
        for start in range(first, end, block):
            live = np.flatnonzero(start * loss > -50)
            weights = left[start : min(start + block, end)]
            shares = (weights.T @ np.ascontiguousarray(powers[: len(weights), live]).view(float)).view(complex)
            result[live] += np.exp(
                np.log((shares * right[:, live]).sum(axis=0) + 1e-320) + start * log_service[live] + s[live] * time
            )
        return result

    def tail_transform(self, s: Array) -> Array:
        if self.lead or self.after.upper or self.rows[-1] > 2000:
            return self.scaled_tail_transform(s, 0.0)
        tail = self.law.tail_transform(s)
        more = sums_beyond(np.bincount(self.rows, self.masses))
        return np.asarray(tail * np.polyval(more[::-1], 1 - s * tail))

    def kinks(self, cutoff: Cutoff) -> Kinks:
        service = self.law.kinks(cutoff)
        if self.lead is None:
            weights = np.zeros(self.rows[-1] + 1)
            weights[self.rows] = self.masses
            weights = weights * (weights > cutoff.mass / 100)
        else:
            weights = self.lead.slopes(int(self.rows[0])) / self.total
            weights = weights * (abs(weights) > cutoff.slope / 100)
        if not service.mass.any():
            weights = weights[:2]
        elif self.law.lower:
            weights = weights[: int(min(cutoff.time / self.law.lower, 1e9)) + 2]
        result = NO_KINKS
        for weight in weights[: np.flatnonzero(weights).max(initial=-1) + 1][::-1]:
            start = (Kinks.steps if self.lead else Kinks.atoms)(np.zeros(1), np.array([weight]))
            result = merged([result.convolved(service, cutoff), start], cutoff) if len(result) else start
        return result.convolved(self.after.kinks(cutoff), cutoff)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        if self.law.exponential and self.lead is None and self.after.upper == 0:
            events = time / self.law.mean
            low, high = np.searchsorted(
                self.rows, [max(events - 40 * math.sqrt(events), 1), events + 9 * math.sqrt(events) + 40]
            )
            near = self.masses[low:high] @ gammaincc(self.rows[low:high], events)
            return Estimate(min(float(near + self.masses[high:].sum()), 1.0))
        if self.lead is not None and time == 0:
            return Estimate(1.0)
        listable = isinstance(self.law, Discrete) and isinstance(self.after, Discrete)
        if listable and self.law.lower == self.law.upper:
            return self._by_listing(time)
        estimate = super().sf(time, floor)
        if estimate.error > 2e-7 * max(estimate.value, floor) and listable:
            with suppress(Inaccurate):
                return self._by_listing(time)
        if estimate.error > 2e-7 * max(estimate.value, floor) and self.decay > 0:
            return min(estimate, self._without_short_waits(time, floor, estimate), key=lambda found: found.error)
        return estimate

    def _by_listing(self, time: float) -> Estimate:
        """For discrete laws, go through every sum of whole services that could end near `time`."""
        cutoff, longest = Cutoff(math.inf, 0.0, math.inf), self.lead.upper if self.lead else 0.0
        service, sums = self.law.kinks(cutoff), self.after.kinks(cutoff)
        row, tail, passed = 0, 0.0, 0.0
        if len(service) == 1:
            row = max(int(min((time - self.after.upper - longest) / self.law.upper, self.rows[-1])) - 1, 0)
            sums = Kinks.atoms(sums.at + row * self.law.upper, sums.mass)
        masses = np.bincount(self.rows, self.masses)
        while row < len(masses) and len(sums):
            beyond = sums.at > time * (1 + SAME_TIME)
            passed, sums = passed + float(sums.mass[beyond].sum()), sums.only(~beyond)
            tail += masses[row] * passed
            if self.lead and masses[row] and len(near := sums.only(sums.at > time - longest)):
                cutoff.spend(30 * len(near) * len(service))
                tail += near.mass @ self.lead.exceeds(row, np.maximum(time - near.at, 0)) / self.total
            row, sums = row + 1, sums.convolved(service, cutoff)
        return Estimate(min(float(tail + masses[row:].sum()), 1.0))

    def _without_short_waits(self, time: float, floor: float, rough: Estimate) -> Estimate:
        """A rare burst can sit so far under the common waits that their rounding hides it. Those
        cannot reach `time`, by Chernoff's bound, so they are left out."""
        rates = np.geomspace(1 / time, max(min(0.95 * self.decay, 300 / self.law.mean), 1 / time), 24)
        with np.errstate(all="ignore"):
            bounds = np.exp(self._log_terms(-rates, time)) * self.after.transform(-rates)
        dropped = np.cumsum(np.fmin(np.fmin.reduce(bounds, axis=1), self.masses))
        first = int(np.searchsorted(dropped, 1e-9 * max(rough.value - rough.error, floor, 1e-6 * rough.error)))
        if not 0 < first < len(self.rows):
            return rough
        masses = np.zeros(self.rows[-1] + 1)
        masses[self.rows[first:]] = self.masses[first:] * self.total
        rest = Compound(self.law, masses, self.after, self.lead)
        share = rest.total / self.total
        estimate = Law.sf(rest, time, min(floor / share, 1.0))
        return Estimate(share * estimate.value, share * estimate.error + float(dropped[first - 1]))
