"""The smooth filter under which a Fourier series is summed, and what it makes of a jump or a kink.

Frequencies are in units of the filter's sharpness, and times u in kernel widths, which are 1/sharpness.
The filter is the box |ω| < CUT_OFF blurred by a unit Gaussian. Filtering is therefore convolution with

    k(u) = sin(CUT_OFF·u)/(π·u) · e^(−u²/2),

and for a function that was damped by e^(−damping·u) before the sum, with k(u)·e^(damping·u).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from solvers.numerics import Array

CUT_OFF = 7.5
"""The frequency at which the filter is 1/2. It is within 4e-14 of 1 at frequency 0, and of 0 at twice this."""
KERNEL_REACH = 10.0
"""The kernel counts as 0 beyond this many widths, where its Gaussian factor is e^(−50)."""
_MOST_DAMPING = 8
"""Damping moves the peak of the Gaussian factor to u = damping. This cap keeps the peak within the reach."""
_CELLS = 4096
"""Cells of Simpson's rule over the kernel. At 170 to a wave, its integrals are right to about 1e-9."""
_CELL_WIDTH = 2 * KERNEL_REACH / _CELLS
_CACHED_TABLES = 24
"""Tables of the kernel's integrals that are kept, at 64 kB each: those of eight series under three filters."""


class Response(NamedTuple):
    """The filtered unit step, and the filtered unit ramp in kernel widths."""

    step: Array
    ramp: Array


class _Integrals(NamedTuple):
    """∫ k(u) du and ∫ u·k(u) du over some intervals."""

    area: Array
    moment: Array


def filter_weights(frequency: Array) -> Array:
    weights: Array = erfc((frequency - CUT_OFF) / math.sqrt(2)) / 2
    return weights


def filter_response(x: Array, damping: float) -> Response:
    """What the filter makes of a unit step and a unit ramp that began x kernel widths ago.

    These are ∫ k(u) du and ∫ (x − u)·k(u) du over u < x: the whole cells from a table, and the last one in part.
    """
    end = np.clip(x, -KERNEL_REACH, KERNEL_REACH)
    cell = np.minimum(((end + KERNEL_REACH) / _CELL_WIDTH).astype(int), _CELLS - 1)
    last = _integrals_between(_CELL_WIDTH * cell - KERNEL_REACH, end, damping)
    before = _integrals_before_cells(damping)
    area = before.area[cell] + last.area
    moment = before.moment[cell] + last.moment
    return Response(step=area, ramp=x * area - moment)


def _kernel(u: Array, damping: float) -> Array:
    envelope = np.exp(min(damping, _MOST_DAMPING) * u - u * u / 2)
    return np.asarray(CUT_OFF / math.pi * np.sinc(CUT_OFF / math.pi * u) * envelope)


def _simpson(left: Array, middle: Array, right: Array, width: Array | float) -> Array:
    result: Array = (left + 4 * middle + right) * width / 6
    return result


def _integrals_between(low: Array, high: Array, damping: float) -> _Integrals:
    points = np.array([low, (low + high) / 2, high])
    values, width = _kernel(points, damping), high - low
    weighted = values * points
    return _Integrals(
        area=_simpson(values[0], values[1], values[2], width),
        moment=_simpson(weighted[0], weighted[1], weighted[2], width),
    )


@lru_cache(maxsize=_CACHED_TABLES)
def _integrals_before_cells(damping: float) -> _Integrals:
    """The integrals from −KERNEL_REACH to the start of each cell."""

    def running(integrand: Array) -> Array:
        edges, middles = integrand[::2], integrand[1::2]
        cells = _simpson(edges[:-1], middles, edges[1:], _CELL_WIDTH)
        return np.asarray(np.cumsum(cells) - cells)

    grid = np.linspace(-KERNEL_REACH, KERNEL_REACH, 2 * _CELLS + 1)
    values = _kernel(grid, damping)
    return _Integrals(area=running(values), moment=running(values * grid))
