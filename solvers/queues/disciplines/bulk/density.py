"""The part of a delay under bulk service that has a density, as a transform and the jumps of that density.

The delay here is the wait plus n times a `step`, for a batch of n. Transforms are sums over the customers of one cycle.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import expm1

from solvers.laws.atoms import ZERO, Discrete
from solvers.laws.base import Law, in_chunks, require_order
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import Cutoff, Kinks, merged
from solvers.numerics.inversion.saddle import find_saddle
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.poisson import poisson_pmf
from solvers.queues.disciplines.bulk.window import Window

_COUNTS_AT_A_TIME = 30_000
"""Pairs of an s and a batch size in one pass. Each takes some tens of complex numbers."""
_WORK_A_COUNT, _WORK_A_PAIR_OF_COUNTS = 2e4, 20.0
"""The arithmetic charged at one s for each batch size that is told apart, and for each pair of them."""
_RARELY_FULL = 1e-3
"""Full batches with under this share of the customers are inverted apart."""
_NEVER_FULL = 1e-20
"""Under this share they are left out."""
_NOISE = 2e-14
"""Their transform is a difference, which is off by this share of its terms."""
_GUIDING_SHARE = 1e-7
"""This share of the terms is added in the search for a saddle point, and to the floor, so neither follows noise."""
_ATOM_MARGIN = 100
"""An atom of mass p makes the density jump by about p·λ. This many times smaller ones are kept."""


class Density:
    """The customers of two kinds. The *short* ones come at a free server, or in a window of up to `told_apart`.

    What they add to their wait in the window depends on their number. The *others* all add the same time.
    """

    def __init__(self, window: Window, step: float, mean: float) -> None:
        self.window, self.chain, self.rule, self.step = window, window.chain, window.rule, step
        rule, waiting = self.rule, self.chain.waiting
        self.rough_mean = mean if mean < math.inf else rule.full_service.mean
        self.gathers = rule.minimum > 1 and not rule.linger
        """Whether a batch is held until it has its minimum, however long that takes."""
        held_up_to = rule.minimum - 1 if self.gathers else 0
        self.told_apart = rule.size - 1 if step else held_up_to
        self.numbers = np.arange(1, self.told_apart + 1)
        self.missing = np.maximum(rule.minimum - self.numbers, 0) * self.gathers
        """How many more a window of each of those numbers then waits for."""
        held_at_a_free_server = self.chain.idle[:-1].sum() if self.gathers else 0.0
        self.short = float(self.numbers @ waiting[self.numbers] + held_at_a_free_server)
        larger = np.arange(self.told_apart + 1, rule.size + 1)
        self.others = float(larger @ waiting[larger]) + rule.size * self.chain.overfull

    def transforms(self, s: Array) -> tuple[Array, Array]:
        """The sums over the short ones, and over the others before the time that they add."""
        rule, idle, found = self.rule, self.chain.idle, np.arange(self.rule.minimum)
        short, others = np.zeros(len(s), complex), self.window.waits(s)
        log_interarrival = -np.log(1 + s[:, None] / rule.rate + 0j)
        if self.told_apart:
            # Those of short windows wait on for the missing arrivals, and then take the steps of their batch.
            waits = self.window.waits_by_number(s, self.told_apart)
            added = np.exp(log_interarrival * self.missing - np.outer(s, self.step * (self.numbers + self.missing)))
            short, others = (waits * added).sum(axis=1), others - waits.sum(axis=1)
        if self.gathers:
            # One who finds n at a free server waits for a − 1 − n more.
            still_missing = rule.minimum - 1 - found[:-1]
            short += np.exp(log_interarrival * still_missing) @ idle[:-1] * np.exp(-s * self.step * rule.minimum)
        if rule.linger and self.step:
            # The n others of a held batch, with their uniform waits, take one more step.
            uniform = -expm1(-s * rule.linger) / (s * rule.linger)
            short += uniform * expm1(-s * self.step) * (np.exp(-np.outer(s, self.step * found)) @ (found * idle))
        return short, others

    def jumps(self, cutoff: Cutoff) -> tuple[list[Kinks], list[Kinks]]:
        """Those of the two densities. A window of the length x spreads its customers from 0 to x.

        So the density rises at 0, and falls at each atom of the window's length.
        """
        rule, waiting, idle, rate = self.rule, self.chain.waiting, self.chain.idle, self.rule.rate
        atoms = self.window.kinks(Cutoff(cutoff.time, cutoff.slope / (_ATOM_MARGIN * rate), math.inf))
        cutoff.spend(len(atoms) * self.told_apart)
        ends = np.append(0, atoms.at)
        falls = -atoms.mass[:, None] * poisson_pmf(self.numbers - 1, rate * atoms.at[:, None])
        by_number = rate * np.vstack([waiting[: self.told_apart], falls])
        others = rate * np.append(waiting[:-1].sum(), -atoms.mass) - by_number.sum(axis=1)
        # A further wait for an arrival smooths a jump away.
        not_held = self.missing == 0
        times = np.add.outer(ends, self.step * self.numbers[not_held])
        short = [Kinks.steps(times.ravel(), by_number[:, not_held].ravel())]
        if self.gathers:
            one_missing = idle[-2:-1]
            short.append(Kinks.steps(np.array([self.step * rule.minimum]), rate * one_missing))
        if rule.linger and self.step:
            # A uniform density is added from one step on, and taken away from 0 on.
            found = np.arange(rule.minimum)
            times = np.add.outer([self.step, self.step + rule.linger, 0, rule.linger], self.step * found)
            short.append(Kinks.steps(times.ravel(), np.outer([1, -1, -1, 1], found * idle / rule.linger).ravel()))
        return short, [Kinks.steps(ends, others)]


class DensityPart(Law):
    """The short customers, with the others if `full`, and then the time `after`."""

    starts_at: Law = ZERO
    """A fixed time that the caller adds."""

    def __init__(self, density: Density, after: Law, full: bool) -> None:
        self.density, self.after, self.full, self.lower = density, after, full, after.lower
        self.customers = density.short + (density.others if full else 0.0)
        self._full_time = density.step * density.rule.size
        if density.window.full < _NEVER_FULL and not density.gathers:
            self.upper = density.rule.full_service.upper + self._full_time + after.upper

    @cached_property
    def decay(self) -> float:
        density = self.density
        return min(density.window.decay, density.rule.rate if density.gathers else math.inf)

    @property
    def repeated(self) -> Law:
        return self.density.rule.full_service

    def moment(self, order: int) -> float:
        """The mean, roughly: a search for a quantile starts from it."""
        require_order(order, highest=1)
        return self.density.rough_mean + self.after.mean

    def _sum(self, s: Array) -> Array:
        short, others = self.density.transforms(s)
        return short + others * np.exp(-s * self._full_time) if self.full else short

    def tail_transform(self, s: Array) -> Array:
        counts = self.density.told_apart + 1
        work_a_point = counts * (_WORK_A_COUNT + _WORK_A_PAIR_OF_COUNTS * counts)
        afford("The delay in batches this large", work=len(s) * work_a_point)
        sums = in_chunks(self._sum, s, _COUNTS_AT_A_TIME // counts)
        return np.asarray((1 - sums / self.customers * self.after.transform(s)) / s)

    def _jumps(self, cutoff: Cutoff) -> list[Kinks]:
        short, others = self.density.jumps(cutoff)
        return short + [Kinks.steps(each.at + self._full_time, each.slope) for each in others if self.full]

    def kinks(self, cutoff: Cutoff) -> Kinks:
        if cutoff.slope == math.inf:
            return merged([], cutoff)
        scaled = Cutoff(cutoff.time, cutoff.mass, cutoff.slope * self.customers, cutoff.budget)
        jumps = merged([each * (1 / self.customers) for each in self._jumps(scaled)], cutoff)
        return jumps.convolved(self.after.kinks(cutoff), cutoff)


class _FullPart(DensityPart):
    """The customers of full batches, where those are rare. Their long service would drown the tail of the others."""

    def __init__(self, density: Density, after: Law) -> None:
        super().__init__(density, after, full=True)
        self.customers, self.starts_at = density.others, Discrete([self._full_time])

    def _sum(self, s: Array) -> Array:
        return self.density.transforms(s)[1]

    def _jumps(self, cutoff: Cutoff) -> list[Kinks]:
        return self.density.jumps(cutoff)[1]

    def _terms(self, s: Array, time: float) -> Array:
        """The size, for real s < 0, of the terms whose difference is the transform."""
        return np.asarray(
            np.exp(s * time) * self.density.window.waits(s).real * self.after.transform(s) / (-s * self.customers)
        )

    def scaled_tail_transform(self, s: Array, time: float) -> Array:
        values = super().scaled_tail_transform(s, time)
        return values if np.iscomplexobj(s) else np.asarray(abs(values) + _GUIDING_SHARE * self._terms(s, time))

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        if time <= self.lower:
            return Estimate(1.0)
        with np.errstate(all="ignore"):
            saddle = find_saddle(self._terms, self.decay, time)
        every_customer = (self.density.short + self.customers) / self.customers
        terms = min(saddle.bound, every_customer) if saddle.point else every_customer
        value, error = super().sf(time, max(floor, _GUIDING_SHARE * terms))
        return Estimate(value, min(error + _NOISE * terms, 1.0))


def density_parts(density: Density, after: Law, customers: float) -> list[DensityPart]:
    """The laws to invert, with the time `after` added: one, or two if few of the `customers` are in full batches."""
    full_share = density.rule.size * density.window.full / customers
    if not (density.step and full_share < _RARELY_FULL and density.window.decay > 0):
        return [DensityPart(density, after, full=True)]
    short = DensityPart(density, after, full=False)
    return [short, _FullPart(density, after)] if full_share > _NEVER_FULL else [short]
