"""What is read of a subchain at one time. Only a method that approximates gives errors."""

from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array

OVER_TIME = "The chain over this time"
"""What a refusal calls this work."""


@dataclass(frozen=True)
class Fate:
    """The probabilities that the subchain is still `alive`, and that it has `ended` in each way, with their errors."""

    alive: float
    ended: Array
    alive_error: float
    ended_errors: Array

    @staticmethod
    def exact(alive: float, ended: Array) -> "Fate":
        return Fate(float(alive), ended, 0.0, np.zeros(len(ended)))


@dataclass(frozen=True)
class Snapshot:
    """The probability of each state, the mean time in it so far, and the largest relative error of either.

    That error does not cover the probabilities, and the shares of the time, that are under `rough_below`.
    """

    law: Array
    time_in_state: Array
    error: float = 0.0
    rough_below: float = 0.0
