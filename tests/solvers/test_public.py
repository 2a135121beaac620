"""The names in `solvers.__all__`, as a notebook uses them."""

import math

import solvers
from tests.support import (
    close,
)


def test_the_python_api():
    result = solvers.solve_queue(solvers.Queue(solvers.Bmap.from_poisson(0.5), solvers.Exponential(1)))
    assert result.sojourn_time.quantile(0.99) == close(2 * math.log(100))
    assert result.number_in_system.quantile(0.75) == 1
    assert all(getattr(solvers, name).__doc__ for name in solvers.__all__)
