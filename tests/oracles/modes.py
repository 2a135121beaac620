"""Buffers of any length, as sums of geometric modes in many digits. The cost does not depend on the capacity."""

import itertools
from functools import cache

import mpmath as mp

from tests.oracles.laws import arrival_blocks
from tests.oracles.precise import transform

DIGITS = 130


def _power_sums(z, count):
    """Σ n^j·z^n over n < count, for j = 0, 1, 2. Doubling needs no division by 1 − z."""
    if count == 0:
        return [mp.mpf(0)] * 3
    half = count // 2
    (a, b, c), power = _power_sums(z, half), z**half
    sums = [a + power * a, b + power * (b + half * a), c + power * (c + 2 * half * b + half**2 * a)]
    odd_one = count % 2 * power * power
    return [total + (count - 1) ** j * odd_one for j, total in enumerate(sums)]


class ExponentialServer:
    """BMAP/M/1/K, whose largest batch has a regular matrix. Up to the level `last`, x_n = Σ_i c_i·u_i·z_i^n."""

    def __init__(self, request):
        self.d = [mp.matrix(block.tolist()) for block in arrival_blocks(request["arrival"])]
        self.phases, self.batch, self.rate = self.d[0].rows, len(self.d) - 1, 1 / mp.mpf(request["service"]["mean"])
        for i in range(self.phases):
            self.d[0][i, i] -= mp.fsum(block[i, j] for block in self.d for j in range(self.phases))
        self.capacity, self.complete = request["capacity"], request.get("batch_admission") == "complete"
        self.last = self.capacity - self.batch + 1
        self.roots, self.vectors = self._modes()
        self._basis, self._sums_by_mode = cache(self._basis), cache(self._sums_by_mode)
        self.weights = self._balanced()

    def _modes(self):
        """The eigenvectors of the map from (x_(n−b), …, x_n) to the same one level higher, each from its larger end."""
        m, size = self.phases, (self.batch + 1) * self.phases
        companion = mp.zeros(size)
        for k, block in enumerate(self.d):
            companion[size - (k + 1) * m : size - k * m, size - m :] = (k == 0) * mp.eye(m) - block / self.rate
        for state in range(m, size):
            companion[state, state - m] += 1
        roots, vectors = mp.eig(companion.T)
        return roots, [vectors[:m, i].T / (z**self.last if abs(z) > 1 else 1) for i, z in enumerate(roots)]

    def _basis(self, level):
        """x_level for each unknown, which is a mode or a state above `last`."""
        rows = mp.zeros(2 * self.batch * self.phases, self.phases)
        if level > self.last:
            first = len(self.roots) + (level - self.last - 1) * self.phases
            rows[first : first + self.phases, :] = mp.eye(self.phases)
        else:
            for i, (z, vector) in enumerate(zip(self.roots, self.vectors, strict=True)):
                rows[i, :] = vector * z**level
        return rows

    def admits(self, level, size):
        return size if level + size <= self.capacity else (0 if self.complete else self.capacity - level)

    def _balanced(self):
        columns = []
        for level in [*range(self.batch), *range(self.last, self.capacity + 1)]:
            flow = -self.rate * (level > 0) * self._basis(level)
            if level < self.capacity:
                flow += self.rate * self._basis(level + 1)
            for below, size in itertools.product(range(min(level, self.batch) + 1), range(self.batch + 1)):
                if self.admits(level - below, size) == below:
                    flow += self._basis(level - below) * self.d[size]
            columns += flow.T.tolist()
        columns[0] = self._sum(lambda _: mp.ones(self.phases, 1), self.capacity + 1).T.tolist()[0]
        return mp.lu_solve(mp.matrix(columns), mp.eye(len(columns))[:, 0]).T

    def _sums_by_mode(self, count):
        return [_power_sums(z, count) for z in self.roots]

    def _sum(self, reward, stop):
        """Σ x_n·reward(n) over n < stop for each unknown. The reward is quadratic from level 1 to under `last`."""
        one, two, three = (reward(level) for level in (1, 2, 3))
        square = (three - 2 * two + one) / 2
        coefficients = [one, two - one - square, square]
        total = self._basis(0) * reward(0)
        modes = zip(self.roots, self.vectors, self._sums_by_mode(min(stop, self.last) - 1), strict=True)
        for i, (z, vector, sums) in enumerate(modes):
            total[i] += z * mp.fsum(part * (vector * each)[0] for part, each in zip(sums, coefficients, strict=True))
        for level in range(self.last, stop):
            total += self._basis(level) * reward(level)
        return total

    def mean(self, reward):
        return mp.re((self.weights * self._sum(reward, self.capacity + 1))[0])

    def at_most(self, level):
        return mp.re((self.weights * self._sum(lambda _: mp.ones(self.phases, 1), level + 1))[0])

    def over_batches(self, value):
        """The rate of value(level found, size of the batch)."""
        ones, sizes = mp.ones(self.phases, 1), range(1, self.batch + 1)
        return self.mean(lambda n: sum((self.d[k] * ones * value(n, k) for k in sizes), 0 * ones))


def exponential_server_fields(request, length):
    """The loss, the moments and the first `length` probabilities."""
    with mp.workdps(DIGITS):
        queue = ExponentialServer(request)
        ones = mp.ones(queue.phases, 1)
        lost = queue.over_batches(lambda n, k: k - queue.admits(n, k))
        admitted, ahead, square = (
            queue.over_batches(lambda n, k, j=j: sum((n + place) ** j for place in range(queue.admits(n, k))))
            for j in range(3)
        )
        ahead, square = ahead / admitted, square / admitted
        fields = {
            "loss_probability": lost / (lost + admitted),
            "throughput": admitted,
            "waiting_time.mean": ahead / queue.rate,
            "waiting_time.variance": (ahead + square - ahead**2) / queue.rate**2,
        }
        for path, serving in (("number_in_system", 0), ("number_in_queue", 1)):
            mean, second = (queue.mean(lambda n, j=j, c=serving: ones * max(n - c, 0) ** j) for j in (1, 2))
            fields |= {f"{path}.mean": mean, f"{path}.variance": second - mean**2}
        below = [0, *(queue.at_most(level) for level in range(length))]
        for level in range(length):
            fields[f"number_in_system.pmf.{level}"] = below[level + 1] - below[level]
            fields[f"number_in_system.tail.{level}"] = 1 - below[level + 1]
        return {path: float(value) for path, value in fields.items()}


def poisson_loss(rate, service, capacity):
    """M/G/1/K loses (1 − ρ)·T / (1 − ρ·T), where T is the chance of K or more without a limit.

    In a long buffer near a load of 1, T is the term of the real root z of z = E[e^(rate·(z − 1)·S)], in overload too.
    """
    with mp.workdps(DIGITS):

        def arrivals(z):
            return transform(service, rate * (1 - z)) / transform(service, mp.mpf(0))

        tiny = mp.mpf(10) ** -40
        load = (arrivals(1 + tiny) - 1) / tiny
        start = 1 + (1 - load + tiny) / 100
        z = mp.findroot(lambda z: (arrivals(z) - z) / (z - 1), (start, 2 * start - 1), tol=tiny**2)
        slope = (arrivals(z + tiny) - arrivals(z)) / tiny
        beyond = (1 - load) * z ** (1 - capacity) / (slope - 1)
        return float((1 - load) * beyond / (1 - load * beyond))
