"""The parts of a step whose transforms fade slowly or not at all. They are split off before the rest is integrated.

Spitzer's measure ν = Σ (the law of n steps)/n has the transform −log(1 − φ).

- Its atoms come from the atoms of the step alone, so they can be listed.
- Where an edge of the service meets an edge of the gap, ν is not smooth at 0. That part of φ does not oscillate, so
  it can be followed to any frequency in a few panels an octave.
"""

import math
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.numerics.atom_sums import sum_of_atoms
from solvers.numerics.inversion.kinks import SAME_TIME, Cutoff, Kinks, merged
from solvers.numerics.roots import crossing
from solvers.queues.renewal.general.edges import (
    NO_ATOMS,
    NO_SHAPE,
    UNIT,
    Atoms,
    Shapes,
    added,
    edges_of,
    edges_of_sum,
    log_shapes,
)
from solvers.queues.renewal.general.step import Step
from solvers.queues.renewal.general.transforms import log_of_atoms

_LEAST_WEIGHT = 1e-15
"""An atom is dropped once its mass, weighted as on the deepest line, is this share of the chance of a wait."""
_MOST_FALLS = 16
"""Atomic steps down that are followed to where they meet an edge. A meeting that is missed only slows the integral."""
_MOST_LISTED, _CHARGE_A_ROUND = 2e7, 1000
"""The pairs of atoms that listing ν may form, some seconds' worth, and the pairs charged for the calls of a round."""


class _Meeting(NamedTuple):
    """An edge of the service and one of the gaps that lie at the same time, or that atomic steps bring together."""

    mass: float
    service: Shapes
    gaps: Shapes


class RoughParts:
    """The atoms of ν, the part of φ that does not oscillate, and the kinks of the wait."""

    def __init__(self, step: Step) -> None:
        self.step = step
        self._service, self._gap = edges_of(step.service), edges_of(step.gap)
        latest = max(float(atoms.at[-1]) for atoms in self._service.values()) * (1 + SAME_TIME)
        self._gaps = edges_of_sum(self._gap, step.servers, latest) if step.servers > 1 else self._gap
        self.atoms = self._service.get(NO_SHAPE, NO_ATOMS).convolved(self._gaps.get(NO_SHAPE, NO_ATOMS).reflected())
        """The atoms of the step."""

    def log_atomic_part(self, z: Array) -> Array:
        """The log transform of the step's atoms, if it has any."""
        service, gap = self._service[NO_SHAPE], self._gap[NO_SHAPE]
        log_service, log_gap = log_of_atoms(service.at, service.mass, z), log_of_atoms(gap.at, gap.mass, -z)
        return np.asarray(log_service + self.step.servers * log_gap)

    @cached_property
    def _atomic_sums(self) -> list[Atoms]:
        """The atoms of 0, 1, 2, … steps. If none goes up, only those at 0 can matter."""
        step, sums, budget = self.step, [UNIT], _MOST_LISTED
        rises = len(self.atoms) and self.atoms.at[-1] > 0
        atoms = self.atoms if rises else self.atoms.only(self.atoms.at == 0)
        least = math.log(_LEAST_WEIGHT) + (0 if step.heavy else step.log_growth(step.saddle))
        while len(sums[-1]):
            if (budget := budget - len(sums[-1]) * len(atoms) - _CHARGE_A_ROUND) < 0:
                raise Inaccurate("The sums of the laws' fixed values are too many to list.")
            longer = sums[-1].convolved(atoms)
            longer = longer.only(longer.mass > 0)
            # An atom below 0 matters only as far as later steps can bring it back.
            rate = np.where(longer.at > 0, step.deepest, max(step.deepest, self._return_rate))
            sums.append(longer.only(np.log(longer.mass) + rate * longer.at > least))
        return sums

    @cached_property
    def _return_rate(self) -> float:
        """From x < 0, atomic steps get back to 0 with a probability under e^(rate·x) (Lundberg's bound)."""
        atoms, scale = self.atoms, 1 / self.step.span
        if not len(atoms) or atoms.at[-1] <= 0:
            return 0.0
        return crossing(lambda rate: float(logsumexp(rate * atoms.at, b=atoms.mass)), scale)

    @cached_property
    def rising_atoms(self) -> Atoms:
        """The atoms of ν above 0."""
        atoms = added([atoms.scaled(1 / count) for count, atoms in enumerate(self._atomic_sums) if count])
        return atoms.only(atoms.at > 0)

    def falling_atoms(self, z: Array) -> Array:
        """The transform of the other atoms of ν, at real z < 0. It is NaN where that of all atoms diverges."""
        with np.errstate(all="ignore"):
            whole = -np.log1p(-sum_of_atoms(self.atoms.at, self.atoms.mass, z))
            return np.asarray(whole - sum_of_atoms(self.rising_atoms.at, self.rising_atoms.mass, z))

    @cached_property
    def _meetings(self) -> list[_Meeting]:
        brought_to_zero = added([*self._atomic_sums, *self._first_falls()]).reflected()
        found = []
        for (service_shapes, service), (gap_shapes, gaps) in product(self._service.items(), self._gaps.items()):
            if service_shapes or gap_shapes:
                mass = self._coinciding(service.convolved(gaps.reflected()), brought_to_zero)
                if mass:
                    found.append(_Meeting(mass, service_shapes, gap_shapes))
        return found

    def _coinciding(self, edges: Atoms, others: Atoms) -> float:
        """The sum of the products of the masses that lie at the same time."""
        margin = SAME_TIME * (abs(edges.at) + self.step.span)
        nearest = np.minimum(np.searchsorted(others.at, edges.at - margin), len(others) - 1)
        meets = abs(others.at[nearest] - edges.at) <= margin
        return float(edges.mass[meets] @ others.mass[nearest[meets]])

    def _first_falls(self) -> list[Atoms]:
        """If no atom of the step goes up, `_atomic_sums` has none that go down. Those may still meet an edge."""
        sums = [self.atoms] if len(self.atoms) and self.atoms.at[-1] < 0 else []
        while 0 < len(sums) < _MOST_FALLS and len(sums[-1]) * len(self.atoms) < _CHARGE_A_ROUND:
            sums.append(sums[-1].convolved(self.atoms))
        return sums

    def at_origin(self, z: Array) -> Array:
        """The part of φ that does not oscillate."""
        terms = (mass * np.exp(log_shapes(service, z) + log_shapes(gap, -z)) for mass, service, gap in self._meetings)
        return np.asarray(sum(terms, np.zeros_like(z)))

    def finest_spread(self) -> float:
        """The least standard deviation among the densities of a gap that has several edges; otherwise infinite.

        The transform of many such gaps may vanish, and come back at frequencies up to about its inverse.
        """
        if self.step.servers == 1 or sum(map(len, self._gap.values())) == 1:
            return math.inf
        return math.sqrt(self.step.servers * min((law.variance for shapes in self._gap for law in shapes), default=0))

    def wait_kinks(self, origin: Kinks, cutoff: Cutoff) -> Kinks:
        """The atoms of the wait and the jumps of its density: those at 0, carried by steps that stay above 0."""
        everywhere = Cutoff(math.inf, cutoff.mass, cutoff.slope)
        step, found = self._step_kinks(everywhere), [origin]
        while len(last := found[-1]):
            cutoff.spend(len(last) * len(step))
            at, mass = np.add.outer(last.at, step.at).ravel(), np.outer(last.mass, step.mass).ravel()
            slope = (np.outer(last.mass, step.slope) + np.outer(last.slope, step.mass)).ravel()
            found.append(merged([Kinks(at, mass, slope).only(at > SAME_TIME * self.step.span)], everywhere))
        return merged(found, cutoff)

    def _step_kinks(self, cutoff: Cutoff) -> Kinks:
        """Those of a service less the gaps. They are not sorted, and may lie below 0."""
        gaps = gap = self.step.gap.kinks(cutoff)
        for _ in range(self.step.servers - 1):
            if not len(gaps := gaps.convolved(gap, cutoff)):
                break
        service = self.step.service.kinks(cutoff)
        cutoff.spend(len(service) * len(gaps))
        slope = np.outer(service.slope, gaps.mass) - np.outer(service.mass, gaps.slope)
        at, mass = np.subtract.outer(service.at, gaps.at), np.outer(service.mass, gaps.mass)
        return Kinks(at.ravel(), mass.ravel(), slope.ravel())
