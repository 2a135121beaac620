"""What the steps of a matrix exponential cost, and the choices made from that. Costs are in floating-point operations.

Any choice gives the same exponential up to rounding. The costs also decide which models are refused as too large.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.numerics import Array

CALL_COST = 5e4
"""The arithmetic that takes as long as one numpy call does."""
SPARSE_FROM = 48
"""A matrix with fewer rows is kept dense, since its whole product takes about as long as a call to a sparse one."""
_SPARSE_SHARE = 0.06
"""A sparse product is taken for the faster one when a smaller share of the entries than this is not zero."""
_SPARSE_ENTRY_COST = 20.0
"""Charged for each stored entry of a sparse matrix: ten times the dense cost, as it runs without BLAS's blocking."""
_STEP_TRAFFIC, _PRODUCT_TRAFFIC = 40, 8
"""Charged for each number that a step or a product of power series moves. With few phases, this outweighs the sums."""

_MOST_NUMBERS = 20_000_000
"""Bounds both the partial sums and the stored powers of a series, at 160 MB each."""
_CACHE_NUMBERS = 200_000
"""Powers that fill no more than this are still in the processor's cache when they are added up."""
_MANY_SUMS = 3
"""From this many partial sums on, passing over them less often gains more than keeping the powers in the cache."""
_SMALL_BATCH, _LARGE_BATCH = 4, 32
"""The least batch of powers for a few partial sums, and the batch for many: enough to keep BLAS busy with sums."""

_PRODUCTS_A_SERIES, _STEPS_A_SERIES = 4, 32
"""A time is halved until the steps for its mean number of events cost about this many products and steps.

A further halving would add a product and save little, since a series needs dozens of terms however short the time.
"""


def is_sparse(matrix: Array) -> bool:
    """Whether a dense `matrix` would multiply faster in sparse form."""
    return len(matrix) >= SPARSE_FROM and bool(np.count_nonzero(matrix) < _SPARSE_SHARE * matrix.size)


def operator_cost(matrix: Array) -> float:
    """The cost of applying a dense or sparse `matrix` to one column."""
    return 2.0 * matrix.size if isinstance(matrix, np.ndarray) else _SPARSE_ENTRY_COST * matrix.size


def block_times_series_cost(block: Array, phases: int, length: int, width: int) -> float:
    """The cost of multiplying `length` coefficients, each phases × width, by one dense or sparse block."""
    return (operator_cost(block) + _STEP_TRAFFIC * phases) * length * width + CALL_COST


def narrow_step_cost(entries: int, columns: int) -> float:
    """The cost of applying a sparse matrix of so many entries to a dense one."""
    return _SPARSE_ENTRY_COST * entries * columns + CALL_COST


def series_product_cost(phases: int, length: int, width: int) -> float:
    """The cost of `convolve` on a series of square blocks and one of phases × width blocks, both cut at `length`."""
    return length * (phases * length * width * (phases + _PRODUCT_TRAFFIC) + 2 * CALL_COST)


class SeriesPlan(NamedTuple):
    """A polynomial in P as `giant_steps` partial sums of `baby_steps` powers, which are formed `batch` at a time."""

    baby_steps: int
    giant_steps: int
    batch: int
    work: float


def plan_series(terms: int, size: int, step_cost: float, product_cost: float) -> SeriesPlan:
    """The cheapest plan that fits in memory, for elements of `size` numbers.

    With b baby steps the work is b·step_cost + (terms/b)·product_cost, which is least where the two are equal.
    """
    cheapest = math.sqrt(terms * product_cost / step_cost)
    least_that_fits = terms * size / _MOST_NUMBERS
    baby_steps = min(terms, int(max(cheapest, least_that_fits)) + 1)
    giant_steps = math.ceil(terms / baby_steps)
    wanted = _LARGE_BATCH if giant_steps >= _MANY_SUMS else max(_CACHE_NUMBERS // size, _SMALL_BATCH)
    batch = max(1, min(wanted, baby_steps, _MOST_NUMBERS // size))
    work = baby_steps * step_cost + (giant_steps - 1) * product_cost + 2.0 * terms * size
    return SeriesPlan(baby_steps, giant_steps, batch, work)


def plan_squarings(events: float, step_cost: float, product_cost: float) -> int:
    """How often to halve a time that holds this mean number of events, and square the exponential again."""
    series_cost = _PRODUCTS_A_SERIES * product_cost + _STEPS_A_SERIES * step_cost
    return int(math.log2(1 + events * step_cost / series_cost))
