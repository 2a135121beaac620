"""A station of c servers as two in a row: one fast server, and a place that holds fewer than c customers.

At an offered load of y servers, the station's factor in the product form is

    F(y) = Σ_n y^n / Π_(j≤n) min(j, c) = P(y) / (1 − y/c),    P(y) = Σ_(n<c) (1 − n/c)·y^n / n! = e^y·W_c(y) / c,

where W_c(y) = E[max(c − Poisson(y), 0)]. The divisor is the factor of one server that is c times as fast. P is that
of the *pool*, and has only positive terms. For one server it is 1. The stretch of the station is F′/F, the sum of
1 / (c − y) for the fast server and P′/P = W_(c−1) / W_c for the pool.
"""

import numpy as np
from scipy.special import pdtr

from solvers.numerics import Array
from solvers.numerics.poisson import poisson_pmf


def _shortfall(servers: Array, loads: Array) -> Array:
    """W_c(y), whose two terms are both positive up to y = c."""
    below = np.maximum(servers - 1, 0)
    return np.where(servers > 0, (servers - loads) * pdtr(below, loads) + loads * poisson_pmf(below, loads), 0.0)


def pool_stretch(servers: Array, loads: Array) -> tuple[Array, Array]:
    """P′/P, and its derivative. A load above the servers, which only an approximation gives, counts as full."""
    if servers.max(initial=1) == 1:
        return np.zeros(len(servers)), np.zeros(len(servers))
    whole, less_one, less_two = _shortfall(servers - np.arange(3)[:, None], np.minimum(loads, servers))
    stretch = less_one / whole
    return stretch, np.where(loads < servers, less_two / whole - stretch**2, 0.0)


def pool_weights(servers: int, open_load: float, length: int) -> Array:
    """The first `length` of w_j, where P(ρ + y) ∝ Σ w_j·y^j / j! under an open load ρ. They fall from w_0 = 1.

    w_j is W_(c−j)(ρ) / W_c(ρ), and W_c is the sum of the first c values of Poisson's distribution function.
    """
    shortfalls = np.cumsum(pdtr(np.arange(servers), open_load))[::-1][:length]
    return np.pad(shortfalls / shortfalls[0], (0, length - len(shortfalls)))
