"""A quick slice of `make hunt`: two models of each kind, and the seeds that once showed a fault."""

import pytest

from tests.hunt.families import FAMILIES
from tests.hunt.judge import judge

ONCE_WRONG = [8, 33, 67, 100, 679]


@pytest.mark.parametrize("seed", sorted({*range(2 * len(FAMILIES)), *ONCE_WRONG}))
def test_a_random_model_agrees_with_its_independent_answer(seed):
    verdict = judge(seed)
    assert verdict.errors
    assert not verdict.faults, verdict.request
