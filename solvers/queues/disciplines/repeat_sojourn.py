"""The time that MAP/G/1 under preemptive repeat takes to fall by one level, from the start of a service.

An arrival takes the server, and leaves when the level is again what it found. So this is its sojourn, and from an empty
system it is the busy period. An attempt is completed, or is interrupted and then needs two such falls:

    G(s) = C(s) + U(s)·G(s)²,    C(s) = E[e^((D0 − s)·S)],    U(s) = (I − C(s))·(s − D0)⁻¹·D1.

An attempt ends at the next arrival at the latest, so the tail is light whatever the law of S.
"""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from solvers.chains.repeating.cyclic_reduction import cyclic_reduction
from solvers.errors import Inaccurate
from solvers.laws.base import Law, in_chunks, require_order
from solvers.limits import afford
from solvers.measures.results import gap, passed
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.floats import TINY
from solvers.numerics.inversion.kinks import Cutoff, Kinks, merged
from solvers.numerics.poisson import NEGLIGIBLE, poisson_reach
from solvers.numerics.roots import crossing, perron_root
from solvers.traffic.bmap import Bmap

_WELL_CONDITIONED = 100
"""Eigenvectors of D0 are used up to this condition number, which costs two digits."""
_FACTORIALS = np.array([1, 1, 2])
"""k! for the orders of the moments that are computed."""
_DECAY_SHARE, _LOG_Z_ERROR = 0.9, 1e-7
"""The decay rate is sought up to this share of that of one attempt, and its z to this error."""
_STEEPEST_RATE = 100
"""Nor is it sought past this over the mean service."""
_STEPS_A_GROWTH = 4
"""Uniformization takes at least this many steps while a negative damping grows by the factor e."""
_LARGEST_LOG_Z = 60
"""No z is tried beyond this."""
_CHARGE_PER_ATOM = 3000
"""A matrix exponential costs about as much as this many pairs of kinks."""
_MOST_REDUCTIONS, _SETTLED = 64, 1e-18
"""Each reduction doubles the levels that G accounts for. They end once the paths that rise further hold this share."""
_WORK_PER_CUBED_PHASE, _NUMBERS_AT_A_TIME = 600.0, 200_000
"""The arithmetic charged for G at one s, and the size of the arrays in which points are solved together."""


class Descents:
    """G(s), its moments, its decay rate and its kinks."""

    def __init__(self, arrival: Bmap, service: Law) -> None:
        self.arrival, self.service, (self.d0, self.d1) = arrival, service, arrival.d
        self._identity = np.eye(arrival.phases)
        self._gap_decay = 1 / perron_root(gth.inverse(self.d0, arrival.ahead_rates[0]))
        """The decay rate of the time until the next arrival."""

    @cached_property
    def _eigen(self) -> tuple[Array, Array, Array] | None:
        values, vectors = np.linalg.eig(self.d0)
        return (values, vectors, np.linalg.inv(vectors)) if np.linalg.cond(vectors) < _WELL_CONDITIONED else None

    def _attempts(self, s: Array) -> tuple[Array, Array]:
        """C(s) and U(s), as [s, phase, phase]."""
        if self._eigen:
            values, vectors, inverse = self._eigen
            shifted = np.subtract.outer(s, values)
            tails = self.service.tail_transform(shifted.ravel()).reshape(shifted.shape)
            completed = (vectors * (1 - shifted * tails)[:, None]) @ inverse
            return completed, (vectors * tails[:, None]) @ (inverse @ self.d1)
        completed = np.empty((len(s), *self.d0.shape), complex)
        for damping in np.unique(s.real):
            completed[s.real == damping] = self._uniformized(float(damping), s.imag[s.real == damping])
        until_arrival = np.linalg.solve(np.multiply.outer(s, self._identity) - self.d0, self.d1[None] + 0j)
        return completed, (self._identity - completed) @ until_arrival

    def _uniformized(self, damping: float, frequencies: Array) -> Array:
        """C(s) along one vertical line. The damping joins the rate θ of the steps, so that nothing can overflow."""
        own_rate = max(self.arrival.event_rate, -_STEPS_A_GROWTH * damping)
        rate = own_rate + damping
        jump = (self.d0 + own_rate * self._identity) / rate
        falling = self._gap_decay + damping
        longest = min(self.service.horizon(max(-falling, 0.0)), 2 * NEGLIGIBLE / falling if falling > 0 else math.inf)
        steps = poisson_reach(max(rate, own_rate) * longest) + len(jump)
        afford("The sojourn under arrivals this stiff", numbers=steps * (jump.size + 2.0 * len(frequencies)))
        powers = self._identity[None]
        while len(powers) < steps and (longer := powers[-1] @ jump).any():
            powers = np.concatenate([powers, powers[: steps - len(powers)] @ longer])
        return np.tensordot(self.service.weights(rate, len(powers), 1j * frequencies), powers, 1)

    def transform(self, s: Array) -> Array:
        """G(s) by logarithmic reduction: each round watches the walk only at every other level."""
        down, up = self._attempts(s)
        g, rising = down, up
        for _ in range(_MOST_REDUCTIONS):
            returning = np.linalg.inv(self._identity - up @ down - down @ up)
            down, up = returning @ down @ down, returning @ up @ up
            added = rising @ down
            g, rising = g + added, rising @ up
            if not (abs(added).max(axis=(1, 2)) > _SETTLED * abs(g).max(axis=(1, 2))).any():
                return np.asarray(g)
            # A step down and a step up come in pairs, and either alone could leave the range of floats.
            size = abs(down).max(axis=(1, 2), keepdims=True) + TINY
            down, up, rising = down / size, up * size, rising * size**2
        raise Inaccurate("The transform of the sojourn did not converge.")

    @cached_property
    def decay(self) -> float:
        """G(−r) exists as long as the Perron root of C/z + U·z is at most 1 for some z."""

        def excess(rate: float) -> float:
            down, up = (np.maximum(part[0].real, 0) for part in self._attempts(np.array([-rate])))
            if not np.isfinite(down + up).all():
                return math.inf
            least = minimize_scalar(
                lambda log_z: math.log(perron_root(down * math.exp(-log_z) + up * math.exp(log_z))),
                bounds=(0, _LARGEST_LOG_Z),
                options={"xatol": _LOG_Z_ERROR},
            )
            return float(least.fun)

        limit = min(self._gap_decay + self.service.decay, _STEEPEST_RATE / self.service.mean)
        # An irrational share keeps the trial rates off the eigenvalues of D0.
        return crossing(excess, self._gap_decay / math.pi, _DECAY_SHARE * limit)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The first two, by the phase at the start, from the derivatives of the equation at s = 0.

        That of the first for the whole matrix is a Stein equation, M = known + U·G·M + U·M·G, solved by doubling.
        """
        (down, down_first, down_second), (up, up_first, up_second) = self._attempt_moments()
        g = gth.stochastic(cyclic_reduction(down, 0 * down, up))
        returning = np.linalg.inv(self._identity - up @ g)
        first, left, right = returning @ (down_first + up_first @ g @ g), returning @ up, g
        for _ in range(_MOST_REDUCTIONS):
            first, left, right = first + left @ first @ right, left @ left, gth.stochastic(right @ right)
            if left.max() < _SETTLED:
                break
        means = first.sum(axis=1)
        known = (down_second + up_second).sum(axis=1) + 2 * up_first @ (means + g @ means) + 2 * up @ first @ means
        return means, np.linalg.solve(self._identity - up - up @ g, known)

    def _attempt_moments(self) -> tuple[Array, Array]:
        """Those of the length of an attempt, of orders 0 to 2, where it is completed and where it is interrupted.

        Three copies of D0, each feeding the next, hold e^(D0·t)·t^k/k!, and three integrators follow them.
        """
        phases, orders = len(self.d0), len(_FACTORIALS)
        size = orders * phases
        copies = np.kron(np.eye(orders), self.d0) + np.kron(np.eye(orders, k=1), self._identity)
        matrix = np.block([[copies, np.eye(size)], [np.zeros((size, 2 * size))]])
        leak = np.append(np.tile(self.arrival.ahead_rates[0], orders), np.zeros(size))
        semigroup = MatrixSemigroup(matrix, [phases] * orders + [size], leak=leak)
        first_rows = semigroup.square(self.service.exponentiate(semigroup))[:phases]
        by_order = first_rows.reshape(phases, 2, orders, phases).transpose(1, 2, 0, 3)
        completed, time_spent = by_order * _FACTORIALS[:, None, None]
        return completed, time_spent @ self.d1

    def kinks(self, start: Array, cutoff: Cutoff) -> Kinks:
        """Those of S where nobody interrupts it, and the jumps of the density where one customer does.

        That density begins after two whole services, and ends one more service later.
        """
        service = self.service.kinks(cutoff)
        if not len(service):
            return service
        semigroup = MatrixSemigroup(self.d0, leak=self.arrival.ahead_rates[0])
        cutoff.spend(_CHARGE_PER_ATOM * len(service))
        # Entry j is the chance that nobody comes within the time of kink j, as [phase, phase].
        quiet = np.array([semigroup.square(semigroup.at(time)) if time else self._identity for time in service.at])
        found = [service * (start @ quiet).sum(axis=1)]
        if cutoff.slope < math.inf and service.mass.any():
            cutoff.spend(len(service) ** 3 * len(start))
            completed = quiet * service.mass[:, None, None]
            interrupted = np.vstack([start, -start @ completed]) @ self.d1
            slopes = np.einsum("ai,bij,cj->abc", interrupted, completed, completed.sum(axis=2), optimize=True)
            times = np.add.outer(np.append(0, service.at), np.add.outer(service.at, service.at))
            found.append(Kinks.steps(times.ravel(), slopes.ravel()))
        return merged(found, cutoff)


class OneLevelDown(Law):
    """That time, from arrival phases in proportion to `start`. Its `mean` is known."""

    def __init__(self, descents: Descents, start: Array, mean: float) -> None:
        self.descents, self.start, self.mean, self.lower = descents, start / start.sum(), mean, descents.service.lower

    @property
    def decay(self) -> float:
        return self.descents.decay

    @property
    def repeated(self) -> Law:
        return self.descents.service

    def moment(self, order: int) -> float:
        require_order(order, highest=2)
        first, second = (float(self.start @ moments) for moments in self.descents.moments)
        passed({"littles_law": gap(first, self.mean)})
        return self.mean if order == 1 else second

    def tail_transform(self, s: Array) -> Array:
        phases = len(self.start)
        afford("The sojourn with this many phases", work=_WORK_PER_CUBED_PHASE * len(s) * phases**3)
        falls = in_chunks(lambda part: self.descents.transform(part).sum(axis=2), s, _NUMBERS_AT_A_TIME // phases**2)
        return np.asarray((1 - falls @ self.start) / s)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        return self.descents.kinks(self.start, cutoff)
