"""G = E[e^(Q·S)] and T = E ∫_0^S e^(Qu) du for a stack of complex matrices Q, one for each point s of a transform.

Q + sI has rates of the size of the arrivals', so atoms take a uniformized series in it. A phase-type law takes
resolvents. Any other is known only by its scalar transform, and takes the eigenvalues of Q.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from solvers.laws.atoms import Discrete
from solvers.laws.base import Law
from solvers.laws.composite.mixtures import Mixture
from solvers.laws.families.gamma import Gamma
from solvers.numerics import Array
from solvers.numerics.poisson import poisson_reach
from solvers.numerics.series import sums_beyond
from solvers.queues.priorities.bursty.mix import Stream, service_starts

_LOG_ODDS = 36.0
"""A series is cut where the rest is under e to minus this, which is rounding."""
_LONGEST_SERIES = 600
"""With more terms, the eigenvalues cost less."""
_NEAR = 0.5
"""Up to this product of |s| and the longest service, e^(−sS) needs no factor of its own in the series."""
_MOST_STAGES, _MOST_RESOLVENT_PHASES = 30, 64
"""An Erlang law takes a product for each stage, and another phase-type law a system of its phases times those of Q."""
_OFF_ZERO = 1e-30
"""A scalar transform is taken this share of 1 / E S to the right of where it is asked, since at 0 it is 0 / 0."""


class Services:
    """Some laws at the points `s`, at which Q + sI has outflows up to `rate` and a Perron root up to `tilt`."""

    def __init__(self, laws: Sequence[Law], s: Array, rate: float, tilt: float) -> None:
        self.s = s
        parts = [part for law in laws for _, part in _parts(law) if isinstance(part, Discrete)]
        atomic = [law for law in parts if law.upper > 0 and (rate + tilt) * law.upper < _LONGEST_SERIES]
        longest = max((law.upper for law in atomic), default=0.0)
        self.rate = max(rate, _NEAR / longest) if atomic else rate
        self.far = abs(s) * longest > _NEAR
        """At these points the series is that of G in Q + sI. At the others it is that of T in Q."""
        self.weights = {law: self._weights(law, tilt + _NEAR / longest) for law in atomic}
        """[point, term], for each law that takes a series."""

    def _weights(self, law: Discrete, tilt: float) -> Array:
        count = poisson_reach((self.rate + tilt) * law.upper, _LOG_ODDS)
        weights = np.empty((len(self.s), count), self.s.dtype)
        weights[:] = sums_beyond(law.weights(self.rate, count + 1, np.zeros(1))[0])[:-1] / self.rate
        if self.far.any():
            weights[self.far] = law.weights(self.rate, count, self.s[self.far])
        return weights

    def under(self, q: Array, points: Array | slice = slice(None)) -> "Served":
        """`q` holds the matrices at these of the points."""
        return Served(self, q, points)


class Served:
    """G and T of each law under one stack of matrices, which share their powers and their eigenvalues."""

    def __init__(self, services: Services, q: Array, points: Array | slice) -> None:
        self.services, self.q, self.points = services, q, points
        self.far, self.identity = services.far[points], np.eye(q.shape[-1])
        self.condition = np.ones(len(q))
        """By how much eigenvectors have magnified the rounding, at each point."""
        self._sums: dict[Law, Array] = {}

    def g(self, law: Law) -> Array:
        return np.asarray(sum(weight * self._g(part) for weight, part in _parts(law)))

    def time(self, law: Law) -> Array:
        return np.asarray(sum(weight * self._time(part) for weight, part in _parts(law)))

    def gamma(self, stream: Stream) -> Array:
        """A class's part of Γ. With single arrivals it needs no G."""
        batches = stream.batches
        starts = service_starts(batches, self.g(stream.service)) if len(batches) > 1 else batches[0]
        return np.asarray(starts @ self.time(stream.service))

    def _g(self, law: Law) -> Array:
        if law in self.services.weights and self.far.all():
            return self._sum(law)
        return np.asarray(self.identity + self._time(law) @ self.q)

    def _time(self, law: Law) -> Array:
        result = self._sum(law)
        if law in self.services.weights and self.far.any():
            result = result.copy()
            result[self.far] = np.linalg.solve(self.q[self.far], result[self.far] - self.identity)
        return result

    def _sum(self, law: Law) -> Array:
        """T, except for a series at the far points."""
        if law not in self._sums:
            size = len(self.identity)
            if law in self.services.weights:
                self._sums[law] = self._series(self.services.weights[law][self.points])
            elif size == 1 or law.upper == 0:
                self._sums[law] = scalar_time(law, self.q[:, 0, 0])[:, None, None] * self.identity
            elif isinstance(law, Gamma) and 0 < law.phase_count <= _MOST_STAGES:
                self._sums[law] = self._by_stages(law)
            elif 0 < law.phase_count * size <= _MOST_RESOLVENT_PHASES and (form := law.phase_type()):
                self._sums[law] = self._by_resolvent(*form)
            else:
                self._sums[law] = self._by_eigenvalues(law)
        return self._sums[law]

    @cached_property
    def _powers(self) -> Array:
        """[point, n, row, column]: P^n up to the giant step of Paterson and Stockmeyer's rule."""
        services = self.services
        steps = math.ceil(math.sqrt(sum(weights.shape[1] for weights in services.weights.values())))
        shift = np.where(self.far, services.s[self.points], 0) + services.rate
        powers = np.empty((len(self.q), steps + 1, *self.identity.shape), self.q.dtype)
        powers[:, 0], powers[:, 1] = self.identity, (self.q + shift[:, None, None] * self.identity) / services.rate
        for n in range(2, steps + 1):
            np.matmul(powers[:, n - 1], powers[:, 1], out=powers[:, n])
        return powers

    def _series(self, weights: Array) -> Array:
        """Σ_n weights[point, n]·P^n: short sums over the listed powers, joined by Horner's rule in the last one."""
        points, steps = len(self.q), self._powers.shape[1] - 1
        padded = np.zeros((points, math.ceil(weights.shape[1] / steps) * steps), weights.dtype)
        padded[:, : weights.shape[1]] = weights
        partial_sums = padded.reshape(points, -1, steps) @ self._powers[:, :-1].reshape(points, steps, -1)
        partial_sums = partial_sums.reshape(points, -1, *self.identity.shape)
        result: Array = partial_sums[:, -1]
        for index in reversed(range(partial_sums.shape[1] - 1)):
            result = partial_sums[:, index] + result @ self._powers[:, -1]
        return result

    def _by_stages(self, law: Gamma) -> Array:
        """Σ_k R^k / rate over the stages of an Erlang law, where R = (I − Q / rate)⁻¹."""
        visits = stage = np.linalg.inv(self.identity - self.q / law.rate)
        for _ in range(law.phase_count - 1):
            visits = stage + stage @ visits
        return np.asarray(visits / law.rate)

    def _by_resolvent(self, initial: Array, generator: Array) -> Array:
        """(α ⊗ I)·(−S ⊕ Q)⁻¹·(1 ⊗ I)."""
        joint = np.kron(generator, self.identity) + np.kron(np.eye(len(initial)), self.q)
        ends = np.tile(self.identity, (len(self.q), len(initial), 1))
        return np.asarray(np.kron(initial, self.identity) @ np.linalg.solve(-joint, ends))

    @cached_property
    def _eigen(self) -> tuple[Array, Array, Array]:
        values, vectors = np.linalg.eig(self.q)
        inverse = np.linalg.inv(vectors)
        self.condition = (abs(vectors) @ abs(inverse).sum(axis=2, keepdims=True)).max(axis=(1, 2))
        return values, vectors, inverse

    def _by_eigenvalues(self, law: Law) -> Array:
        values, vectors, inverse = self._eigen
        result: Array = (vectors * scalar_time(law, values.ravel()).reshape(len(values), 1, -1)) @ inverse
        return result if np.iscomplexobj(self.q) else result.real


def scalar_time(law: Law, q: Array) -> Array:
    """T for numbers q. A trial value at which it diverges is moved back to where it does not."""
    if law.upper == 0:
        return np.zeros_like(q)
    overshoot = np.maximum(q.real - law.decay, 0)
    return law.tail_transform(2 * overshoot - q + _OFF_ZERO / law.mean)


def _parts(law: Law) -> list[tuple[float, Law]]:
    """A law as a mixture of laws that are not mixtures, with their weights."""
    if not isinstance(law, Mixture):
        return [(1.0, law)]
    return [(weight * share, part) for weight, one in law.parts for share, part in _parts(one)]
