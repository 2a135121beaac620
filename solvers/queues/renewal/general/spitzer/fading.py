"""Integrals over all frequencies of a function that oscillates and fades slowly.

The function is cut off smoothly over one octave. That is the same as blurring its inverse transform over about 200/top
in time, which does no harm where that is smooth. The top is doubled until the integral has settled.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.numerics.floats import TINY
from solvers.numerics.integration.adaptive import Function, fitted, octave_edges

_OCTAVE_PANELS = 8
"""The least panels in an octave. Each then spans two standard deviations of the cut-off, and fits it to rounding."""
_MIDDLE, _DEVIATION = 0.75, 1 / 30
"""The cut-off is a step blurred by a Gaussian. It is within 4e-14 of 1 at half the top, and of 0 at the top."""
_CLOSE_AIM, _LOOSE_AIM = 1e-9, 1e-7
"""The relative change under which an integral has settled: the first while doubling is cheap, and then the second."""
_CHEAP_PANELS, _MOST_PANELS = 600, 40_000
"""The panels up to which doubling is cheap, and those after which it ends. These take some seconds."""
_FIRST_TOP = 16.0
"""The first cut-off, in units of the scale on which the integrand varies."""
_TOLERANCE = 2e-11
"""The misfit of a panel times its frequency, relative to the largest such product. A fainter oscillation
may go unresolved, and add that much noise."""
_MOST_SLACK = 1e3
"""The most by which the tolerance of a fit grows with the frequency."""
_EARLIER_CHANGE = 30
"""The change before the last may be this many times larger. It guards against a last one that is small by chance."""
_AITKEN_ROUNDS, _SLOWEST_RATIO = 2, 0.9
"""Each round removes one power of the top from the error. Changes that fall more slowly than this are not summed."""
_HIGHEST = 1e100
"""An integral that has not settled by this multiple of its first top is given up."""


class Path(NamedTuple):
    """The integrand is one polynomial up to the frequency `finest`, and varies on the `scale`.

    `rounding` is the relative error of its values.
    """

    finest: float
    scale: float
    rounding: float


def slack_at(radians: Array) -> Array:
    """The factor on a fit's tolerance at this many radians to a mean gap. A panel weighs less the higher it lies."""
    return np.asarray(np.clip(radians, 1, _MOST_SLACK))


def fading(share_of_top: Array) -> Array:
    """The smooth cut-off, which falls from 1 at half the top to 0 at the top."""
    return np.asarray(erfc((share_of_top - _MIDDLE) / (_DEVIATION * math.sqrt(2))) / 2)


def has_settled(history: list[Array], size: Array, rounding: Array, panels: int) -> Array | None:
    """The errors of the last integrals, if the last two doublings changed each by little of its `size`; or None.

    A change within `rounding` counts as none. Raises `Inaccurate` if there are too many panels to go on.
    """
    if len(history) > 2:
        change = np.maximum(abs(history[-1] - history[-2]), abs(history[-2] - history[-3]) / _EARLIER_CHANGE)
        aim = _CLOSE_AIM if panels < _CHEAP_PANELS else _LOOSE_AIM
        if (change <= np.maximum(aim * size, rounding)).all():
            return np.asarray(change)
    if panels > _MOST_PANELS:
        raise Inaccurate("The laws have finer detail than their transforms can be followed to.")
    return None


def edges_below(top: float, finest: float | None = None) -> Array:
    """The first panels of the octave under `top`; with `finest`, of all frequencies under it."""
    edges = np.linspace(top / 2, top, _OCTAVE_PANELS + 1)
    return edges if finest is None else np.concatenate([[0], octave_edges(finest, top / 2)[:-1], edges])


def faded_integral(
    samples: Function, sums: Callable[[Array, Array], Array], size: Callable[[Array], Array], path: Path
) -> tuple[Array, Array]:
    """(1/π)·Re ∫ f(ω) dω over ω > 0 for a vector f, and its error. size(integrals) is what errors are relative to.

    The panels are fitted to `samples`, which are a few entries of f. sums(ω, weights) gives Σ weights[i]·f(ω) in row
    i, and then a row Σ weights[0]·|f(ω)|.
    """
    top = _FIRST_TOP * path.scale
    edges = edges_below(top, path.finest)
    largest = abs(samples(edges[1:]) * edges[1:]).max(axis=1, keepdims=True) + TINY
    history: list[Array] = []
    below, absolute, panel_count = np.zeros(1), np.zeros(1), 0
    while top < _HIGHEST * path.scale:
        panels = fitted(samples, edges, lambda frequency: _TOLERANCE * largest / frequency)
        frequency, weights = panels.nodes.ravel(), panels.weights.ravel() / math.pi
        whole, faded, magnitude = sums(frequency, np.array([weights, weights * fading(frequency / top)])).real
        history.append(below + faded)
        below, absolute, panel_count = below + whole, absolute + magnitude, panel_count + len(panels)
        rounding = path.rounding * absolute
        for estimates in _with_extrapolations(history):
            if (error := has_settled(estimates, size(history[-1]), rounding, panel_count)) is not None:
                return estimates[-1], error + rounding
        top *= 2
        edges = edges_below(top)
    raise Inaccurate("Both laws put so much of their mass next to one time that floats cannot resolve it.")


def _with_extrapolations(history: list[Array]) -> Iterator[list[Array]]:
    """A kink right at 0 leaves changes that fall by one ratio with each doubling. Aitken's rule sums the rest."""
    yield history
    values = np.array(history[-2 * _AITKEN_ROUNDS - 3 :])
    for _ in range(_AITKEN_ROUNDS):
        changes = np.diff(values, axis=0)
        ratios = np.divide(changes[1:], changes[:-1], out=np.zeros_like(changes[1:]), where=changes[:-1] != 0)
        ratios[(ratios < 0) | (ratios > _SLOWEST_RATIO)] = 0
        values = values[2:] + changes[1:] * ratios / (1 - ratios)
        yield list(values)


def faded_vector(integrand: Function, size: Callable[[Array], Array], path: Path) -> tuple[Array, Array]:
    """`faded_integral` for an f that is short enough to form whole, as [entry, frequency]."""

    def sums(frequency: Array, weights: Array) -> Array:
        values = integrand(frequency).T
        return np.vstack([weights @ values, weights[0] @ abs(values)])

    return faded_integral(integrand, sums, size, path)
