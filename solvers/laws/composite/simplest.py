"""Build a mixture or a sum in its simplest form: discrete laws merge, and parts that add nothing drop out."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from solvers.arguments import refuse, weights_array
from solvers.laws.atoms import ZERO, Discrete
from solvers.laws.base import Law
from solvers.laws.composite.mixtures import Mixture
from solvers.laws.composite.sums import Sum
from solvers.numerics import Array

_FEW_VALUES = 4096
"""A sum of two discrete laws is listed if it has up to this many values. Each further part multiplies them."""


def mixture(components: Sequence[Law], weights: Sequence[float] | Array) -> Law:
    """components[i] with a probability proportional to weights[i], in its simplest form."""
    laws = _checked_laws(components)
    if not laws:
        refuse("components", "a list of one or more time laws", components)
    return _mix(laws, _checked_weights(weights, len(laws)))


def sometimes(law: Law, probability: float, otherwise: float | None = None) -> Law:
    """`law` with this probability, and no time at all otherwise.

    A caller who knows 1 − probability to more digits passes it as `otherwise`. The two are scaled to a sum of 1.
    """
    return _mix([law, ZERO], [probability, max(1 - probability, 0.0) if otherwise is None else otherwise])


def total(components: Sequence[Law]) -> Law:
    """The sum of independent times, in its simplest form. The sum of none is 0."""
    laws = _checked_laws(components)
    discrete = [law for law in laws if isinstance(law, Discrete)]
    others = [law for law in laws if not isinstance(law, Discrete)]
    # Adding in pairs keeps the tree of sums shallow.
    while len(others) > 1:
        others = [reduce(_add, others[start : start + 2]) for start in range(0, len(others), 2)]
    return reduce(_add, [ZERO, *discrete, *others])


def _checked_laws(components: Iterable[Law]) -> list[Law]:
    if not np.iterable(components):
        refuse("components", "a list of time laws", components)
    laws = list(components)
    for index, law in enumerate(laws):
        if not isinstance(law, Law):
            refuse(f"components/{index}", "a time law, such as Exponential(mean)", law)
    return laws


def _checked_weights(weights: Sequence[float] | Array, length: int) -> list[float]:
    if not np.iterable(weights):
        refuse("weights", "a list of numbers", weights)
    listed = list(weights)
    # The solvers mix a few floats at a time, and checking those as an array would cost more than mixing them.
    good_floats = all(isinstance(weight, float) and 0 <= weight < math.inf for weight in listed)
    if good_floats and len(listed) == length and any(listed):
        return listed
    return list(weights_array("weights", listed, length))


def _mix(components: Sequence[Law], weights: Sequence[float]) -> Law:
    law = Mixture(components, weights)
    if len(law.parts) == 1:
        return law.parts[0][1]
    discrete = [(weight, part) for weight, part in law.parts if isinstance(part, Discrete)]
    if len(discrete) < len(law.parts):
        return law
    values = np.concatenate([part.values for _, part in discrete])
    return Discrete(values, np.concatenate([weight * part.masses for weight, part in discrete]))


def _add(first: Law, second: Law) -> Law:
    if first.upper == 0 or second.upper == 0:
        return second if first.upper == 0 else first
    if isinstance(first, Discrete) and isinstance(second, Discrete):
        if len(first.values) * len(second.values) <= _FEW_VALUES:
            values = np.add.outer(first.values, second.values)
            return Discrete(values.ravel(), np.outer(first.masses, second.masses).ravel())
        return Sum(first, second)
    for one, other in ((first, second), (second, first)):
        # Spreading the sum over a mixture takes its atoms out of the inversion.
        if isinstance(one, Mixture) and any(isinstance(part, Discrete) for _, part in one.parts):
            return _mix([_add(part, other) for _, part in one.parts], [weight for weight, _ in one.parts])
    return Sum(first, second)
