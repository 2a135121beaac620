"""Laws over levels as power series: their products, quotients and moments. Start reading at `sequence`."""

from solvers.numerics.series.moments import ORDERS, binomials, moment_product, moments_of, moved, sums_beyond
from solvers.numerics.series.products import convolve
from solvers.numerics.series.sequence import Series

__all__ = ["ORDERS", "Series", "binomials", "convolve", "moment_product", "moments_of", "moved", "sums_beyond"]
