"""The ends of the range of floating-point numbers, and the guards that keep a computation inside it."""

from solvers.numerics import Array

TINY = 1e-300
"""Added to a divisor that may be 0. It is too small to change any figure that is reported."""
LOG_GUARD = 1e-320
"""Added to the argument of a logarithm that may be 0. It is subnormal, so no normal number notices it."""
LEAST = 1e-290
"""Probabilities under this are taken for 0. The margin to 1e-308 lets sums and ratios of them keep their digits."""
HUGE = 1e300
"""Stands in for infinity where a number is needed."""
LARGEST_EXPONENT = 700
"""e^x overflows a little above this, at 709.8."""
LARGEST_LOG_FACTOR = 600
"""The largest log z^k by which rates or blocks are multiplied. It leaves them a factor of 1e47 before overflow."""
_ROOT_OF_LEAST = 1e-150
"""A product of two numbers above this is not subnormal."""


def flushed(values: Array) -> Array:
    """`values`, with those set to 0 in place whose products could be subnormal, which slows many processors tenfold."""
    values[values < _ROOT_OF_LEAST] = 0
    return values
