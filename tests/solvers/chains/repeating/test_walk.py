"""Lindley's walk, against the simple walk and against its own recursion."""

import math

import numpy as np

from solvers.chains.repeating.walk import FixedServiceWalk, walk_decay
from solvers.traffic.slots import Counts
from tests.support import close


def test_the_simple_walk_is_geometric_far_into_its_tail():
    walk = FixedServiceWalk(Counts([0.5, 0.3, 0.2]), served=1)
    assert walk.ratio == close(0.4)
    assert walk(200).walk.head[:200, 0, 0] == close(0.6 * 0.4 ** np.arange(200))


def test_an_overloaded_walk_has_a_negative_root():
    assert walk_decay(Counts([0.2, 0.3, 0.5]), Counts.fixed(1)) == close(math.log(0.4))


def test_steps_of_several_levels_agree_with_the_recursion_run_to_its_limit():
    arrivals, served = [0.3, 0.2, 0.2, 0.1, 0.1, 0.05, 0.05], 3
    law = np.ones(1)
    for _ in range(1000):
        present = np.convolve(law, arrivals)
        law = np.append(present[: served + 1].sum(), present[served + 1 : 300])
    assert FixedServiceWalk(Counts(arrivals), served)(40).walk.head[:40, 0, 0] == close(law[:40])
