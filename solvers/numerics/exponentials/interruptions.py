"""A generator on the clock of work that Poisson interruptions stop.

Let X run through an interruption too, with R = E[e^(X·interruption)]. Then a unit of work is followed by the generator
X + α(R − I), for the rate α of interruptions. That is a function of X, so it has the elements of X's semigroup.
"""

import math

import numpy as np

from solvers.errors import Inaccurate
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.semigroup import COUNTING, Semigroup
from solvers.numerics.floats import TINY

_NEGLIGIBLE_SHARE = 1e-17
"""A sum ends once its later half adds less than this to every entry."""
_MOST_DOUBLINGS = 80
"""So many cover rates that are 1e20 apart."""


class WithInterruptions(Semigroup):
    """`base` under interruptions at the rate `frequency`, each of which does `during`. `tilt` is for a unit of work."""

    def __init__(self, base: Semigroup, frequency: float, during: Array, tilt: float) -> None:
        self.base, self.rate, self.tilt = base, base.rate + frequency, tilt
        self._jump = (base.rate * base.step(base.identity()) + frequency * during) / self.rate

    @property
    def step_cost(self) -> float:
        return self.base.product_cost

    @property
    def product_cost(self) -> float:
        return self.base.product_cost

    @property
    def resolve_cost(self) -> float:
        """Far more than that of a series, so no law should choose it."""
        return math.inf

    def identity(self) -> Array:
        return self.base.identity()

    def step(self, element: Array) -> Array:
        return self.multiply(self._jump, element)

    def multiply(self, left: Array, right: Array) -> Array:
        return self.base.multiply(left, right)

    def settle(self, element: Array) -> Array:
        return self.base.settle(element)

    def erlang(self, rate: float, stages: int) -> Array:
        result = stage = super().erlang(rate, 1)
        for _ in range(stages - 1):
            result = self.multiply(stage, result)
        return result

    def resolve(self, initial: Array, moves: Array, exits: Array, element: Array) -> Array:
        """Σ_n M^n·ends·P^n, where M moves the law's phase between steps of P. Each round doubles the terms."""
        until_step = gth.inverse(moves, exits + self.rate)
        lasting, power = self.rate * until_step, self._jump
        by_phase = np.multiply.outer(until_step @ exits, element)
        for doublings in range(1, _MOST_DOUBLINGS):
            afford(COUNTING, work=doublings * (len(exits) + 1) * self.product_cost)
            later = lasting @ np.array([self.multiply(power, each) for each in by_phase])
            by_phase += later
            if (later <= _NEGLIGIBLE_SHARE * by_phase + TINY).all():
                return np.asarray(initial @ by_phase)
            lasting, power = lasting @ lasting, self.settle(self.multiply(power, power))
        raise Inaccurate("The rates are too far apart to follow a service through its interruptions.")
