"""A transient Markov chain that runs for an independent random time."""

from dataclasses import dataclass

import numpy as np

from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import MatrixSemigroup


@dataclass(frozen=True)
class IntervalOutcome:
    """For a sub-generator X and a time T. Both matrices are [state at the start, state]."""

    at_end: Array
    """E[e^(XT)]: where the chain is when the time ends."""
    time_spent: Array
    """∫ e^(Xt)·P(T > t) dt: the mean time in each state until then."""


def over_interval(law: Law, moves: Array, exits: Array, rate: float = 0.0, tilt: float = 0.0) -> IntervalOutcome:
    """Run the chain with the off-diagonal rates `moves` and the exit rates `exits` for a time of `law`.

    The exponential of [[X, I], [0, 0]] holds e^(Xt) and its integral side by side, so no inverse of X
    is needed and nothing is subtracted. `rate` and `tilt` are those of `MatrixSemigroup`.
    """
    size = len(exits)
    chain, integral = slice(0, size), slice(size, None)
    augmented = np.block([[moves, np.eye(size)], [np.zeros((size, 2 * size))]])
    semigroup = MatrixSemigroup(augmented, [size, size], leak=np.append(exits, np.zeros(size)), rate=rate, tilt=tilt)
    mean = semigroup.square(law.exponentiate(semigroup))
    return IntervalOutcome(at_end=mean[chain, chain], time_spent=mean[chain, integral])
