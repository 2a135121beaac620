"""Where a chain ends and where it spends its time, against the block matrix written out."""

import numpy as np
import pytest

from solvers import Deterministic, Gamma, PhaseType
from solvers.laws.families import Lognormal
from solvers.numerics.exponentials.occupation import OccupationSemigroup
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from tests.support import close

Q = np.array([[-3.0, 2, 1], [0.5, -0.5, 0], [0, 4, -4]])


@pytest.mark.parametrize(
    "law",
    [Deterministic(0.7), Deterministic(500), Gamma(3, 1), PhaseType([0.4, 0.6], [[-2, 1], [0.3, -1]]), Lognormal(1, 2)],
)
def test_it_is_the_upper_row_of_the_block_matrix(law):
    whole = MatrixSemigroup(np.block([[Q, np.eye(3)], [np.zeros((3, 6))]]), [3, 3])
    semigroup = OccupationSemigroup(Q, 0.0)
    end, time = semigroup.parts(law.exponentiate(semigroup))
    assert np.hstack([end, time]) == close(whole.square(law.exponentiate(whole))[:3])
    assert time.sum(axis=1) == close(np.full(3, law.mean))
