"""G of a QBD, against plain iteration and a closed form."""

import numpy as np

from solvers.chains.repeating.cyclic_reduction import cyclic_reduction
from tests.support import close


def test_g_is_the_limit_of_iteration_from_zero():
    blocks = np.random.default_rng(1).uniform(0.1, 1, (3, 4, 4)) * np.array([4, 1, 1])[:, None, None]
    blocks[0, :, 2] = blocks[2, :, 0] = 0
    down, local, up = blocks / blocks.sum(axis=(0, 2))[:, None]
    g = np.zeros((4, 4))
    for _ in range(500):
        g = down + local @ g + up @ g @ g
    assert cyclic_reduction(down, local, up) == close(g)


def test_a_rare_landing_keeps_its_digits_near_a_load_of_1():
    """Every step down draws the phase from one law, so each row of G is that law."""
    landing = np.array([1, 1e-40])
    down, local = np.outer([1, 1], landing), np.array([[0.0, 2], [3, 0]])
    assert cyclic_reduction(down, local, 0.999999 * np.eye(2)) == close(np.array([landing, landing]))
