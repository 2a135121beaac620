"""A function on x ≥ 0 as one polynomial on each of many panels, which are split until they fit it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.numerics.integration import gauss

Function = Callable[[Array], Array]
"""Takes a vector of frequencies. The result has them on its last axis."""

_MOST_PANELS = 40_000
"""The panels of one range. This many take a few seconds to fit, and their values take 10 MB."""
_NOISE_ALLOWANCE = 1e3
"""A misfit within this factor of the tolerance is taken for rounding, if halving the panel has not cut it."""
_PROGRESS = 0.25
"""Halving a panel cuts a true misfit to far under this share, and leaves rounding as it was."""
_NARROW = 1e-3
"""Nor does halving cut the misfit of a fast oscillation. So only panels under this share of their frequency count."""
_NARROWEST = 1e-13
"""The least width of a panel, as a share of its frequency. Below it the nodes run together."""


@dataclass(frozen=True)
class Panels:
    """Panels in rising order, and `values` at their Gauss nodes as [..., panel, node]."""

    low: Array
    width: Array
    values: Array

    @staticmethod
    def joined(parts: Sequence[Panels]) -> Panels:
        low, width = np.concatenate([part.low for part in parts]), np.concatenate([part.width for part in parts])
        order = np.argsort(low)
        return Panels(low[order], width[order], np.concatenate([part.values for part in parts], -2)[..., order, :])

    def __len__(self) -> int:
        return len(self.low)

    @cached_property
    def nodes(self) -> Array:
        return np.asarray(self.low[:, None] + self.width[:, None] * gauss.NODES)

    @cached_property
    def weights(self) -> Array:
        return np.asarray(self.width[:, None] * gauss.WEIGHTS / 2)

    @cached_property
    def coefficients(self) -> Array:
        """The Legendre series of each panel."""
        return np.asarray(self.values @ gauss.TO_LEGENDRE)

    def with_values(self, values: Array) -> Panels:
        return Panels(self.low, self.width, values)

    def locate(self, x: Array) -> tuple[Array, Array]:
        """The panel of each x, and its place in [−1, 1] there."""
        panel = np.maximum(np.searchsorted(self.low, x, side="right") - 1, 0)
        return panel, 2 * (x - self.low[panel]) / self.width[panel] - 1

    def __call__(self, x: Array) -> Array:
        """The polynomials, at points within the panels."""
        panel, points = self.locate(x)
        basis = legendre.legvander(points, gauss.ORDER - 1)
        return np.asarray(np.einsum("pk,...pk->...p", basis, self.coefficients[..., panel, :]))


Judge = Callable[[Panels, Array], Array]
"""Takes some panels and the size of the last two Legendre coefficients of each, and says which of them fit."""


def halved_until_fit(function: Function, edges: Array, judge: Judge, afford: Callable[[int, int], None]) -> Panels:
    """Halve the panels between `edges` until each fits. afford(pending, done) may refuse so many panels."""
    low, width = edges[:-1], np.diff(edges)
    done: list[Panels] = []
    while len(low):
        afford(len(low), sum(map(len, done)))
        values = function((low[:, None] + width[:, None] * gauss.NODES).ravel())
        values = values.reshape(*values.shape[:-1], len(low), gauss.ORDER)
        fits = judge(Panels(low, width, values), abs(values @ gauss.TO_LEGENDRE[:, -2:]).max(axis=-1))
        done.append(Panels(low[fits], width[fits], values[..., fits, :]))
        low, half = low[~fits], width[~fits] / 2
        low, width = np.append(low, low + half), np.tile(half, 2)
    return Panels.joined(done)


def fitted(function: Function, edges: Array, tolerance: Function) -> Panels:
    """Panels whose last two Legendre coefficients are under tolerance(frequency).

    A panel that starts at 0 is left as it is: the caller's edges say how closely that end is approached.
    """
    before_halving = np.full(len(edges) - 1, np.inf)

    def judge(panels: Panels, last_coefficients: Array) -> Array:
        nonlocal before_halving
        if not np.isfinite(panels.values).all():
            raise Inaccurate("The transforms of the laws pass the range of floating-point numbers.")
        low, width = panels.low, panels.width
        misfit = (last_coefficients / tolerance(low + width)).reshape(-1, len(low)).max(axis=0)
        is_rounding = (misfit < _NOISE_ALLOWANCE) & (misfit > _PROGRESS * before_halving) & (width < _NARROW * low)
        fits = (misfit <= 1) | is_rounding | (low == 0) | (width < _NARROWEST * low)
        before_halving = np.tile(misfit[~fits], 2)
        return np.asarray(fits)

    return halved_until_fit(function, edges, judge, _limit_panels)


def _limit_panels(pending: int, done: int) -> None:
    if pending + done > _MOST_PANELS:
        raise Inaccurate("The laws have finer detail than their transforms can be followed to.")


def octave_edges(low: float, high: float) -> Array:
    """Edges that halve from `high` until they reach `low`, in rising order."""
    return np.asarray(high * 0.5 ** np.arange(max(np.ceil(np.log2(high / low)), 0), -1, -1))


class Tabulated:
    """A costly scalar function on [0, ∞), read from panels that are fitted octave by octave as they are needed.

    The function must be close to one polynomial on [0, finest].
    """

    def __init__(self, function: Function, finest: float, tolerance: Function) -> None:
        self.function, self.tolerance, self._end = function, tolerance, finest
        self._panels = fitted(function, np.array([0, finest]), tolerance)

    def __call__(self, frequencies: Array) -> Array:
        if (highest := float(frequencies.max())) > self._end:
            end = self._end * 2.0 ** np.ceil(np.log2(highest / self._end))
            more = fitted(self.function, octave_edges(self._end, end), self.tolerance)
            self._panels, self._end = Panels.joined([self._panels, more]), end
        return self._panels(frequencies)
