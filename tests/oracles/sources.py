"""One server under many on-off sources, with every phase kept."""

import math
from functools import cached_property

import mpmath as mp
import numpy as np

from tests.oracles.laws import arrival_blocks, atoms, poisson_weights
from tests.oracles.precise import transform

DIGITS = 450
"""The conditions on the idle probabilities lose up to nine digits for each source."""


def _visits(moves, exits):
    """(I − moves)⁻¹ by Gauss-Jordan elimination, with each pivot taken from what its row loses."""
    size = len(exits)
    table = np.hstack([moves, exits[:, None], np.eye(size)])
    for state in range(size):
        table[state, state] = 0
        table[state] /= table[state, : size + 1].sum()
        entering, table[:, state] = table[:, state].copy(), 0
        table += np.outer(entering, table[state])
    return table[:, size + 1 :]


def _one_service(d, service, steps):
    """By count: where a service ends, and the time that it spends there."""
    rate = -d[0].diagonal().min()
    exactly, more = poisson_weights(service, rate, steps)
    steps = int(np.flatnonzero(more > 1e-45)[-1]) + 2
    stay, arrive = np.eye(d.shape[1]) + d[0] / rate, d[1].diagonal() / rate
    power, ends, times = np.zeros((3, steps + 1, *stay.shape))
    power[0] = np.eye(len(stay))
    for step in range(steps):
        reached = power[: step + 1].copy()
        ends[: step + 1] += exactly[step] * reached
        times[: step + 1] += more[step] / rate * reached
        power[: step + 1] = reached @ np.maximum(stay, 0)
        power[1 : step + 2] += reached * arrive
    return ends, times


def finite_buffer(arrival, service, capacity, steps=400):
    """The law at a random time as [level, phase], from the chain at departures, censored from level 0 up."""
    d = arrival_blocks(arrival)
    ends, times = _one_service(d, service, steps)
    idle = _visits(d[0].copy(), d[1].diagonal())
    row, ratios = idle @ d[1] @ ends, []
    for _ in range(1, capacity):
        ratios.append(ends[0] @ _visits(row[0], row[1:].sum(axis=(0, 2))))
        row = np.concatenate([ends[1:] + ratios[-1] @ row[1:], 0 * ends[:1]])
    top = row.sum(axis=0)
    left = [np.append(1, top[0, 1:] @ _visits(top[1:, 1:], top[1:, 0]))]
    for ratio in reversed(ratios):
        left.insert(0, left[0] @ ratio)
    law = np.zeros((capacity + len(times) + 1, d.shape[1]))
    law[0] = left[0] @ idle
    for level, starts in [(1, law[0] @ d[1]), *enumerate(left[1:], start=1)]:
        law[level : level + len(times)] += starts @ times
    law[capacity] = law[capacity:].sum(axis=0)
    return law[: capacity + 1] / law[: capacity + 1].sum()


class Unlimited:
    """The workload obeys V(s)·(sI + D(H(s))) = s·y, and the zeros of that matrix give the idle probabilities y.

    The sources are independent, so each eigenvalue of D(z) is a sum of those of one source: k of the lower one, and
    the others of the upper one. Each zero thus solves a scalar equation.
    """

    @mp.workdps(DIGITS)
    def __init__(self, arrival, service):
        self.service, self.sources, self.peak = service, arrival["sources"], mp.mpf(arrival["peak_rate"])
        self.on, self.off = 1 / mp.mpf(arrival["mean_off"]), 1 / mp.mpf(arrival["mean_on"])
        self.mean = -mp.diff(self._service, 0)
        self.rate = self.sources * self.peak * self.on / (self.on + self.off)
        conditions = [[1] * (self.sources + 1)]
        conditions += [self._vector(k, self._service(self._zero(k, 1))) for k in range(1, self.sources + 1)]
        scaled = mp.matrix([[entry / max(map(abs, row)) for entry in row] for row in conditions])
        self.idle = list(mp.lu_solve(scaled, [1 - self.rate * self.mean] + [0] * self.sources))

    def _service(self, s):
        return transform(self.service, s) / transform(self.service, mp.mpf(0))

    def _of_one_source(self, z):
        gain = self.peak * (z - 1)
        half = (gain - self.on - self.off) / 2
        root = mp.sqrt(half**2 + self.on * gain)
        return half + root, half - root

    def _eigenvalue(self, k, z):
        upper, lower = self._of_one_source(z)
        return (self.sources - k) * upper + k * lower

    def _vector(self, k, z):
        """The part of a column of ones that belongs to eigenvalue k, by the number of sources that are on."""
        upper, lower = self._of_one_source(z)
        upper_off, lower_off = lower / (lower - upper), upper / (upper - lower)
        upper_on, lower_on = upper_off * (1 + upper / self.on), lower_off * (1 + lower / self.on)

        def part(count, lowers, first, second):
            return math.comb(count, lowers) * first ** (count - lowers) * second**lowers

        return [
            mp.fsum(
                part(on, j, upper_on, lower_on) * part(self.sources - on, k - j, upper_off, lower_off)
                for j in range(max(0, k + on - self.sources), min(on, k) + 1)
            )
            for on in range(self.sources + 1)
        ]

    def _zero(self, k, side):
        """The zero on this side of the origin. An Erlang law's transform ends at its pole."""

        def excess(s):
            return (s + self._eigenvalue(k, self._service(s))) / abs(s)

        bounded = side < 0 and not atoms(self.service)
        low, high = mp.mpf(10) ** -30, self.service.get("stages", 1) * (1 - mp.mpf(10) ** -20) if bounded else 1e3
        for _ in range(45):
            middle = mp.sqrt(low * high)
            low, high = (middle, high) if excess(side * middle / self.mean) < 0 else (low, middle)
        # Secants that go on once only rounding is left can jump away from the zero.
        zero = mp.findroot(lambda x: excess(side * x / self.mean), (low, high), tol=mp.mpf(10) ** (50 - DIGITS))
        return side * zero / self.mean

    @mp.workdps(DIGITS)
    def wait_transform(self, s):
        """The tridiagonal system is solved by elimination from the lowest phase."""
        z, pivots, sides = self._service(s), [], []
        for on, idle in enumerate(self.idle):
            pivot, side = s - (self.sources - on) * self.on - on * (self.off + self.peak * (1 - z)), s * idle
            if on:
                factor = (self.sources - on + 1) * self.on / pivots[-1]
                pivot, side = pivot - factor * on * self.off, side - factor * sides[-1]
            pivots.append(pivot)
            sides.append(side)
        total = workload = 0
        for on in reversed(range(self.sources + 1)):
            workload = (sides[on] - (on + 1) * self.off * workload) / pivots[on]
            total += on * self.peak * workload
        return total / self.rate

    @mp.workdps(DIGITS)
    def means(self):
        s = mp.mpf(10) ** -35 / self.mean
        found_idle = mp.fdot(self.idle, range(self.sources + 1)) * self.peak / self.rate
        return {"waiting_time.mean": float((1 - self.wait_transform(s)) / s), "wait_probability": float(1 - found_idle)}

    @cached_property
    @mp.workdps(DIGITS)
    def poles(self):
        """The real poles z > 1 of the generating function (z − 1)·y·A(z)·(zI − A(z))⁻¹·1, with their weights."""
        poles = []
        for k in range(self.sources):
            z = self._service(self._zero(k, -1))
            slope = mp.diff(lambda x, k=k: x - self._service(-self._eigenvalue(k, x)), z)
            poles.append((z, -mp.fdot(self.idle, self._vector(k, z)) / slope))
        return poles

    @mp.workdps(DIGITS)
    def far_tail(self, n):
        """P(N > n), for n so large that the complex poles have died out."""
        return mp.fsum(weight * z**-n for z, weight in self.poles)
