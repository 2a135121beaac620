"""Arnoldi's method on the resolvent (van den Eshof and Hochbruck, 2006), for chains that are large and stiff.

R = s·(sI − Q)⁻¹ takes the chain over an exponential time with the rate s, and is applied with no subtraction. The
law at time t is α·f(R), with f(θ) = e^(st·(1 − 1/θ)). Where st is about 10, some tens of powers of R span it, however
fast the fastest moves are. On that space R is a small matrix H, and f(H) stands in for f(R).

The basis has both signs, so small probabilities lose digits. Each reading has an estimate of its error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from solvers.chains.finite.budget import PER_CALL, PER_DENSE_ENTRY, Budget
from solvers.chains.finite.linear.fundamental import Fundamental, Layout
from solvers.chains.finite.model import Subchain
from solvers.chains.finite.over_time import pade
from solvers.chains.finite.over_time.readings import OVER_TIME, Fate, Snapshot
from solvers.errors import Inaccurate
from solvers.limits import afford
from solvers.measures.accuracy import TRANSIENT_ERROR
from solvers.numerics import Array

T = TypeVar("T")
_LEAST_SHIFT, _USUAL_SHIFT, _MOST_SHIFT = 2.0, 15.0, 120.0
"""The values of st for which a space serves, and that for which a new one is made."""
_MOST_VECTORS = 120
_GROWTH = 4
"""Vectors added at a time. A reading is compared with those from so many, and twice as many, fewer."""
_FIRST_VECTORS = 3 * _GROWTH
_ROUNDING = 2e-15
"""The relative rounding error of a sum over the basis."""
_LEAST_ERROR = 1e-20
"""What is left of a probability under this may be a mode that was only damped."""
_LEAST_PROBABILITY = 1e-6
"""The error of a state's probability, or of its share of the time, is relative to this at least."""
_TOLERANCE = 1e-7
"""The space grows until the estimated error of a law is under this, a tenth of what is promised."""
_REACHED = 0.1
"""The readings of an end must agree within this share before their range is taken for its error."""
_DEAD = 200.0
"""A mode that has decayed by e^(−200) need not be followed accurately, only damped."""
_FEWEST_HALVINGS, _MOST_HALVINGS = 5, 24
_WORK_PER_CUBE = 1000
"""The work of f(H) over the cube of the size of H. Small complex systems are slow."""
_CALLS_PER_POLE = 10
_PASSES_TO_GROW, _PASSES_TO_READ = 4, 8
"""Over the basis, to add a vector and to read a whole law."""


def _exponential(resolvent: Array, shift: float) -> Array:
    """e^(shift·(I − H⁻¹)), by a Padé approximant and squaring. H is all but singular, and is never inverted."""
    eigenvalues = np.linalg.eigvals(resolvent)
    exponents = shift * (1 - 1 / eigenvalues[eigenvalues != 0])
    fastest = abs(exponents[abs(exponents.real) < _DEAD]).max(initial=pade.REACH)
    halvings = min(max(math.ceil(math.log2(fastest / pade.REACH)), _FEWEST_HALVINGS), _MOST_HALVINGS)
    change = shift / 2**halvings * (resolvent - np.eye(len(resolvent)))
    zeros, poles = pade.roots()
    result = np.linalg.solve(resolvent - change / poles[-1], resolvent)
    for zero, pole in zip(zeros, poles, strict=False):
        result = np.linalg.solve(resolvent - change / pole, (resolvent - change / zero) @ result)
    return np.linalg.matrix_power(result.real, 2**halvings)


@dataclass(frozen=True)
class _Weights:
    """The weights of the basis in the law, in its mean over the time so far, and in the probability of having ended.

    `growth` is the most by which a rounding error at the start could have been multiplied.
    """

    law: Array
    mean_law: Array
    ended: Array
    growth: float


class _Space:
    """An orthonormal basis of α, α·R, α·R², … for one rate s."""

    def __init__(self, subchain: Subchain, rate: float, budget: Budget) -> None:
        afford(OVER_TIME, numbers=_MOST_VECTORS * subchain.size)
        self.subchain, self.rate, self.budget = subchain, rate, budget
        self.norm = float(np.linalg.norm(subchain.start))
        self.basis = np.zeros((_MOST_VECTORS + 1, subchain.size))
        self.basis[0] = subchain.start / self.norm
        self.resolvent = np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS))
        self.masses, self.endings = np.zeros(_MOST_VECTORS), np.zeros((_MOST_VECTORS, len(subchain.exits)))
        """For each vector, its sum, and how much of it ends in each way within the exponential time."""
        self.size = 0
        self.is_whole = False
        """Whether R maps the space into itself, so that its readings are exact but for rounding."""

    def grow(self, fundamental: Fundamental) -> None:
        """Arnoldi's step: apply R to the last vector, and orthogonalise the result by Gram and Schmidt, twice."""
        count = self.size + 1
        basis = self.basis[:count]
        self.budget.spend(OVER_TIME, _PASSES_TO_GROW * PER_DENSE_ENTRY * basis.size)
        times = fundamental.time_in_state(basis[-1])
        self.masses[self.size], self.endings[self.size] = basis[-1].sum(), self.subchain.exits @ times
        vector, norms = self.rate * times, []
        for _ in range(2):
            parts = basis @ vector
            vector -= parts @ basis
            self.resolvent[:count, self.size] += parts
            norms.append(float(np.linalg.norm(vector)))
        # What a second pass still shrinks lies in the space already.
        self.is_whole = norms[1] <= norms[0] / 2 or count == self.subchain.size
        if not self.is_whole:
            self.resolvent[count, self.size], self.basis[count] = norms[1], vector / norms[1]
        self.size = count

    def weights(self, time: float, size: int) -> _Weights:
        """From the first `size` vectors. One more row and column integrate over the time (Van Loan, 1978)."""
        self.budget.spend(OVER_TIME, _WORK_PER_CUBE * size**3 + _CALLS_PER_POLE * pade.DEGREE * PER_CALL)
        shift, bordered = self.rate * time, np.eye(size + 1)
        bordered[:size, :size] = self.resolvent[:size, :size]
        bordered[:size, size] = bordered[:size, 0] / shift
        exponential = self.norm * _exponential(bordered, shift)[:size]
        law, mean_law = exponential[:, 0], exponential[:, size]
        ended = shift * mean_law + self.norm * np.eye(1, size)[0] - law
        law, mean_law, ended = np.pad([law, mean_law, ended], [(0, 0), (0, self.size - size)])
        return _Weights(law, mean_law, ended, float(np.linalg.norm(exponential[:, :size])))

    def approximations(self, time: float) -> list[_Weights]:
        """The best first, and then those that it is compared with."""
        fewer = (0,) if self.is_whole else (0, _GROWTH, 2 * _GROWTH)
        return [self.weights(time, self.size - each) for each in fewer]

    def fate(self, time: float) -> Fate:
        masses, endings = self.masses[: self.size], self.endings[: self.size]
        found = self.approximations(time)
        alive = np.array([each.law @ masses for each in found])
        ended = np.array([each.ended @ endings for each in found])
        alive_error = float(np.ptp(alive) + _ROUNDING * found[0].growth * np.linalg.norm(masses)) + _LEAST_ERROR
        errors = np.ptp(ended, axis=0) + _ROUNDING * abs(found[0].ended) @ abs(endings)
        # An end that the basis has hardly reached yet is tiny in all the readings, so their range is no estimate.
        unaccounted = alive_error + abs(self.subchain.start.sum() - alive[0] - ended[0].sum())
        at_most = np.minimum(unaccounted, self._most_ended(time))
        errors = np.where(errors < _REACHED * abs(ended[0]), errors, np.maximum(errors, at_most))
        return Fate(float(alive[0]), ended[0], alive_error, errors)

    def _most_ended(self, time: float) -> Array:
        """Chernoff's bound for each end: P(T ≤ t) ≤ e^(st)·E[e^(−sT)]."""
        return np.asarray(math.exp(self.rate * time) * self.norm * self.endings[0])

    def snapshot(self, time: float) -> Snapshot:
        basis = self.basis[: self.size]
        self.budget.spend(OVER_TIME, _PASSES_TO_READ * PER_DENSE_ENTRY * basis.size)
        # Both are [approximation, the law or its mean over the time, …], with the best approximation first.
        weights = np.array([(each.law, each.mean_law) for each in self.approximations(time)])
        found = (weights.reshape(-1, self.size) @ basis).reshape(len(weights), 2, -1)
        errors = np.ptp(found, axis=0) + _ROUNDING * abs(weights[0]) @ abs(basis)
        law, mean_law = np.where(found[0] > errors, found[0], 0.0)
        error = float((errors / np.maximum(found[0], _LEAST_PROBABILITY)).max())
        # At worst a small weight has the rounding of the largest, which all the readings share.
        worst = errors + _ROUNDING * np.outer(abs(weights[0]).max(axis=1), abs(basis).sum(axis=0))
        rough = (abs(found[0]) + worst)[worst > TRANSIENT_ERROR * found[0]]
        return Snapshot(law, time * mean_law, error, float(rough.max(initial=0)))


class Krylov:
    """A space serves a range of times, so all are kept. An elimination is large, so only that of the latest is."""

    name = "Arnoldi's method on the resolvent"

    def __init__(self, subchain: Subchain, layout: Layout) -> None:
        self._subchain, self._layout = subchain, layout
        self._spaces: list[_Space] = []
        self._latest: dict[float, Fundamental] = {}

    def serves(self, time: float) -> bool:
        """Whether there is a space for this time already."""
        return self._space_for(time) is not None

    def _space_for(self, time: float) -> _Space | None:
        return next((each for each in self._spaces if _LEAST_SHIFT <= each.rate * time <= _MOST_SHIFT), None)

    def _grow(self, space: _Space, vectors: int) -> None:
        if space.rate not in self._latest:
            self._latest.clear()
            self._latest[space.rate] = Fundamental(self._layout, self._subchain.leaks + space.rate)
        while space.size < min(vectors, _MOST_VECTORS) and not space.is_whole:
            space.grow(self._latest[space.rate])

    def _read(self, time: float, read: Callable[[_Space, float], T], is_good: Callable[[T], bool]) -> T:
        if not (space := self._space_for(time)):
            self._spaces.append(space := _Space(self._subchain, _USUAL_SHIFT / time, self._layout.budget))
        if space.size < _FIRST_VECTORS and not space.is_whole:
            self._grow(space, _FIRST_VECTORS)
        while not is_good(reading := read(space, time)):
            if space.is_whole or space.size == _MOST_VECTORS:
                raise Inaccurate(
                    f"At time {time:.6g} the chain has made too many moves to follow one by one, and its law is too "
                    "sharp, or this probability too small, for a method that leaps."
                )
            self._grow(space, space.size + _GROWTH)
        return reading

    def fate(self, time: float, is_good: Callable[[Fate], bool]) -> Fate:
        return self._read(time, _Space.fate, is_good)

    def snapshot(self, time: float) -> Snapshot:
        return self._read(time, _Space.snapshot, lambda snapshot: snapshot.error <= _TOLERANCE)
