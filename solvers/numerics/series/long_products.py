"""The product of two long series of non-negative numbers, with a small relative error in every term.

One FFT would drown the small terms in the rounding of the large ones. But a heavy tail changes little between n and
2n, so such pieces can be multiplied by FFT, pair by pair. Their rounding is added up, and if it shows in any term of
the result, the terms are summed plainly.
"""

import math
from itertools import pairwise, product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from solvers.numerics import Array

LONG_SERIES = 2048
"""From this length on, series are multiplied in blocks."""
_BLOCK = 256
"""Blocks of this many entries keep BLAS at full speed, and their square matrix in the cache."""
_FOURIER_FROM = 16_384
"""Under this length, the plain sums are as quick as the transforms of all pairs of pieces."""
_FIRST_PIECE = 512
"""The terms before this may change fast, so they are always summed plainly."""
_FOURIER_ROUNDING = 2e-15
"""An FFT errs in each term by less than this share of the product of the two Euclidean norms."""
_ALLOWED = 1e-11
"""The share of a term which that bound may reach. The errors themselves are far smaller, and of both signs."""


def scalar_product(left: Array, right: Array, length: int) -> Array:
    """The first `length` terms of left(z)·right(z), or all if there are fewer."""
    length, shorter = min(length, len(left) + len(right) - 1), min(len(left), len(right))
    if shorter < LONG_SERIES:
        return np.convolve(left, right)[:length]
    by_pieces = _by_pieces(left, right, length) if shorter >= _FOURIER_FROM else None
    return _by_blocks(left, right, length) if by_pieces is None else by_pieces


def _by_blocks(left: Array, right: Array, length: int) -> Array:
    """The plain sums. A block of `right` times all blocks of `left` is one matrix product."""
    blocks = np.pad(left, (0, -len(left) % _BLOCK)).reshape(-1, _BLOCK)
    result = np.zeros((math.ceil(length / _BLOCK), _BLOCK))
    # Row i of a window leads from entry i of a block to each entry of the block that is `distance` later.
    windows = sliding_window_view(np.pad(right, (_BLOCK - 1, 2 * _BLOCK)), _BLOCK)
    for distance in range(min(len(result), len(right) // _BLOCK + 2)):
        toeplitz = np.ascontiguousarray(windows[distance * _BLOCK : (distance + 1) * _BLOCK][::-1])
        reached = result[distance : distance + len(blocks)]
        reached += blocks[: len(reached)] @ toeplitz
    return result.ravel()[:length]


def _by_pieces(left: Array, right: Array, length: int) -> Array | None:
    """None if the rounding of the transforms could show."""
    result, rounding = _by_blocks(left, right[:_FIRST_PIECE], length), np.zeros(length)
    result[_FIRST_PIECE:] += _by_blocks(right[_FIRST_PIECE:], left[:_FIRST_PIECE], length - _FIRST_PIECE)
    for (start, one), (other_start, other) in product(_pieces(left), _pieces(right)):
        terms = len(one) + len(other) - 1
        reached = slice(start + other_start, start + other_start + terms)
        if kept := len(result[reached]):
            size = fft.next_fast_len(terms, real=True)
            result[reached] += fft.irfft(fft.rfft(one, size) * fft.rfft(other, size), size)[:kept]
            rounding[reached] += _FOURIER_ROUNDING * _norm(one) * _norm(other)
    return result if (rounding <= _ALLOWED * result).all() else None


def _pieces(series: Array) -> list[tuple[int, Array]]:
    """The terms from `_FIRST_PIECE` on, in pieces that double in length, each with its first index."""
    edges = [_FIRST_PIECE << doublings for doublings in range(((len(series) - 1) // _FIRST_PIECE).bit_length() + 1)]
    return [(start, series[start:end]) for start, end in pairwise(edges)]


def _norm(piece: Array) -> float:
    """A bound on the Euclidean norm, which squares nothing and so does not underflow."""
    return float(abs(piece).max()) * math.sqrt(len(piece))
