"""How many steps a Markovian server needs to get through the customers ahead."""

import math
from collections.abc import Callable

import numpy as np

from solvers.errors import Inaccurate
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.semigroup import operator
from solvers.numerics.renewal import Kernel
from solvers.numerics.series import Series
from solvers.numerics.steps import Steps


def drain_moments(needs: Callable[[int], Series], service: Steps) -> tuple[float, float]:
    """E[T] and E[T(T + 1)/2] for the number of steps T.

    Entry n of needs(length) is the weight, by phase of `service`, of needing n + 1 departures.
    Far out, both moments are polynomials in n, so the moments of `needs` close the sums.
    """
    blocks = service.dense()
    stay = gth.inverse(blocks[0], blocks[1:].sum(axis=(0, 2)))
    kernel = Kernel.dense(stay.T, blocks[1:].transpose(0, 2, 1))
    pace = 1 / float(gth.stationary(service.total()) @ service.drifts())
    period = max(service.period(), 1)
    length = max(21, 8 * period, 8 * service.highest)

    def closed(law: Series, first: Array, second: Array) -> Array:
        end = len(law.head)
        mass, once, twice = law.beyond()[:, 0]
        reach, square = once + mass, 2 * twice + 3 * once + mass
        near = [(law.head[:, 0] * moment[:end]).sum() for moment in (first, second)]
        if law.far is None:
            return np.array(near)
        stride = max(end // 4 // period, 1) * period
        slope = (second[end - 1] - second[end - 1 - stride]) / stride + pace**2 * stride / 2
        beyond = mass @ second[end - 1] + reach @ slope + pace**2 * square.sum() / 2
        return np.array([near[0] + mass @ first[end - 1] + pace * reach.sum(), near[1] + beyond])

    while length < 4e6:
        law = needs(length)
        length = len(law.head)
        first = kernel.run(np.ones((length, service.size)), length)[:length]
        second = kernel.run(first, length)[:length]
        result = closed(law, first, second)
        if law.far is None or not result.all():
            return float(result[0]), float(result[1])
        # The closure's error falls with the length, so shorter lengths show how large it still is.
        half, most = (
            abs(closed(law.cut(end), first, second) / result - 1).max() for end in (length // 2, 3 * length // 4)
        )
        if half < 2e-10 or (length > 500 and most < 0.2 * half and most * most / half < 1e-10):
            return float(result[0]), float(result[1])
        quarters = math.log(2e-12 / most) / math.log(most / half) if 0 < most < 0.9 * half else 30
        length = int(length * min(max(0.8 + quarters / 4, 1.5), 8))
    raise Inaccurate("The variance of the delay did not settle.")


class Drain:
    """P(T > t) for the number of steps T, by serving the law of `needs` step by step."""

    def __init__(self, needs: Callable[[int], Series], service: Steps) -> None:
        self.needs, self.service, self.moves = needs, service, operator(service.matrix.T)
        self._restart(64)

    def _restart(self, length: int) -> None:
        law = self.needs(length)
        self.left = np.ascontiguousarray(law.head[:, 0].T)
        self.length, self.unseen = len(law.head), float(law.beyond()[0].sum())
        self.tails = [float(self.left.sum())]

    def up_to(self, count: int, length: int) -> Array:
        """P(T > t) for t < count. Those who need over `length` departures may count as never done."""
        if length > self.length and self.unseen:
            self._restart(length)
        work = 2.0 * self.left.size * (len(self.service.change) + 40)
        afford("The delay this far out", work=min(count - len(self.tails), 100 * self.length) * work)
        while len(self.tails) < count and self.tails[-1] > 1e-280:
            self._serve()
        return np.asarray(np.pad(self.tails[:count], (0, max(count - len(self.tails), 0))) + self.unseen)

    def __call__(self, steps: int) -> float:
        reach = steps * self.service.highest
        while True:
            tail = float(self.up_to(min(steps, 10_000_000) + 1, 0)[-1])
            if reach <= self.length or self.unseen <= 1e-8 * tail:
                return tail
            self._restart(min(3 * self.length, 2 * reach))

    def _serve(self) -> None:
        width = self.left.shape[1]
        served, after = self.moves @ self.left, np.zeros_like(self.left)
        for change, columns in self.service.groups:
            after[self.service.phase[columns], : max(width - change, 0)] += served[columns, change:]
        self.left = after
        self.tails.append(float(after.sum()))
