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
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.inversion import Estimate
from solvers.numerics.kinks import NO_KINKS, SAME_TIME, Cutoff, Kinks, merged
from solvers.numerics.series import sums_beyond


class Lead(ABC):
    """A first stretch of the wait that depends on the number ahead, such as a remaining service."""

    upper: float

    @abstractmethod
    def transforms(self, rows: Array, s: Array) -> Array:
        """E[e^(−s·stretch); that row], one row of the result for each of `rows`."""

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

    def _terms(self, kept: Array, s: Array, time: float) -> Array:
        """e^(s·time) times each row's share of the transform, without `after`."""
        rows = self.rows[kept]
        exponents = np.multiply.outer(rows, np.log(self.law.transform(s) + 1e-320)) + s * time
        if self.lead is None:
            return np.asarray(np.exp(exponents + np.log(self.masses[kept])[:, None]))
        return np.asarray(np.exp(exponents + np.log(self.lead.transforms(rows, s) / self.total + 1e-320)))

    def scaled_tail_transform(self, s: Array, time: float) -> Array:
        kept = np.arange(len(self.rows))
        if len(kept) > 64 and np.iscomplexobj(s):
            sizes = abs(self._terms(kept, s[:1].real + 0j, time)[:, 0])
            kept = np.flatnonzero(~(sizes < 1e-20 * sizes.max()))
        afford("The delay behind this many customers", work=2000.0 * len(kept) * len(s))
        chunk = max(1, 400_000 // len(kept))
        parts = [
            self._terms(kept, s[start : start + chunk] + 0j, time).sum(axis=0) for start in range(0, len(s), chunk)
        ]
        return np.asarray((np.exp(s * time) - np.concatenate(parts) * self.after.transform(s)) / s)

    def tail_transform(self, s: Array) -> Array:
        if self.lead or self.after.upper or self.rows[-1] > 2000:
            values = self.scaled_tail_transform(s, 0.0)
            return values if np.iscomplexobj(s) else values.real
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
            beyond = gammaincc(self.rows, time / self.law.mean) if time else self.rows > 0
            return Estimate(min(float(self.masses @ np.where(self.rows > 0, beyond, 0.0)), 1.0))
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
            bounds = abs(self._terms(np.arange(len(self.rows)), -rates + 0j, time) * self.after.transform(-rates))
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
