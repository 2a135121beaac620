"""Σ mass·e^(−s·at) for many atoms and many s.

Along a vertical line, the sum is expanded in a Taylor series about evenly spaced frequencies. The exponentials at those
are products from two short tables, so nearly all the work is a product of matrices. The s may lie anywhere on the line;
`waves` is for evenly spaced ones.
"""

import numpy as np
from scipy.special import factorial

from solvers.limits import afford
from solvers.numerics import Array

_FEW_ATOMS, _FEW_POINTS = 48, 128
"""With no more of either, the plain sum is quicker."""
_RADIANS, _TAYLOR_TERMS = 2.0, 24
"""How far any atom turns from the nearest centre, and the terms that then leave 2^24/24! = 3e-17."""
_FINE_CENTRES = 32
"""The length of the table with steps of one centre. The other has steps of this many."""
_TERMS_AT_A_TIME = 1_000_000
"""The complex numbers in one array, which then takes 16 MB."""
_WORK_A_TERM = 200.0
"""The operations charged for each pair of an atom and an s."""


def sum_of_atoms(at: Array, mass: Array, s: Array) -> Array:
    """`at` is in rising order."""
    afford("The transform of this many values", work=_WORK_A_TERM * len(s) * len(at))
    on_a_line = len(at) > _FEW_ATOMS and len(s) > _FEW_POINTS and not np.ptp(s.real)
    order = np.argsort(s.imag) if on_a_line else np.arange(len(s))
    chunk, sums = max(1, _TERMS_AT_A_TIME // max(len(at), 1)), np.zeros(len(s), dtype=np.result_type(s, float))
    for start in range(0, len(s), chunk):
        part = order[start : start + chunk]
        sums[part] = _by_taylor(at, mass, s[part]) if on_a_line else np.exp(np.outer(-s[part], at)) @ mass
    return sums


def _by_taylor(at: Array, mass: Array, s: Array) -> Array:
    """Frequencies are counted in steps from one centre to the next, and the atoms from the middle of their range."""
    middle, half = (at[-1] + at[0]) / 2, (at[-1] - at[0]) / 2
    turns = -2j * _RADIANS * (at - middle) / half
    places = s.imag * half / (2 * _RADIANS)
    centres, nearest = np.unique(np.rint(places), return_inverse=True)
    waves = np.ones((len(centres), len(at)), dtype=complex)
    for steps in (centres % _FINE_CENTRES, centres - centres % _FINE_CENTRES):
        distinct, row = np.unique(steps, return_inverse=True)
        waves *= np.exp(np.outer(distinct, turns))[row]
    series = np.vander(turns, _TAYLOR_TERMS, increasing=True) / factorial(np.arange(_TAYLOR_TERMS))
    coefficients = waves @ (series * (mass * np.exp(-s[0].real * at))[:, None])
    powers = np.vander(places - centres[nearest], _TAYLOR_TERMS, increasing=True)
    return np.asarray((coefficients[nearest] * powers).sum(axis=1) * np.exp(-1j * s.imag * middle))
