"""Integrals over all frequencies of a function that oscillates and fades slowly.

The function is cut off smoothly over one octave. That is the same as blurring its inverse transform over about 200/top
in time, which does no harm where that is smooth. The top is doubled until the integral has settled.
"""

import math

import numpy as np
from scipy.special import erfc

from solvers.errors import Inaccurate
from solvers.numerics import Array

OCTAVE_PANELS = 8
"""The least panels in an octave. Each then spans two standard deviations of the cut-off, and fits it to rounding."""
_MIDDLE, _DEVIATION = 0.75, 1 / 30
"""The cut-off is a step blurred by a Gaussian. It is within 4e-14 of 1 at half the top, and of 0 at the top."""
_CLOSE_AIM, _LOOSE_AIM = 1e-10, 1e-7
"""The relative change under which an integral has settled: the first while doubling is cheap, and then the second."""
_CHEAP_PANELS, _MOST_PANELS = 600, 40_000
"""The panels up to which doubling is cheap, and those after which it ends. These take some seconds."""


def fading(share_of_top: Array) -> Array:
    return np.asarray(erfc((share_of_top - _MIDDLE) / (_DEVIATION * math.sqrt(2))) / 2)


def has_settled(history: list[Array], size: Array, rounding: Array, panels: int) -> Array | None:
    """The errors of the last integrals, if the last two doublings changed each by little of its `size`; or None.

    A change within `rounding` counts as none. Raises `Inaccurate` if there are too many panels to go on.
    """
    if len(history) > 2:
        change = np.maximum(abs(history[-1] - history[-2]), abs(history[-2] - history[-3]) / 2)
        if (change <= np.maximum((_CLOSE_AIM if panels < _CHEAP_PANELS else _LOOSE_AIM) * size, rounding)).all():
            return np.asarray(change)
    if panels > _MOST_PANELS:
        raise Inaccurate("The laws have finer detail than their transforms can be followed to.")
    return None
