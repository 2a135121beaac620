"""The steps that a server needs for one customer, against the geometric law."""

import numpy as np
import pytest

from solvers.chains.absorbing import drain
from solvers.errors import TooLarge
from solvers.numerics.series import Series
from solvers.numerics.series.steps import Steps
from tests.support import close


def tail_behind_one(chance):
    service = Steps.from_blocks({0: np.array([[1 - chance]]), 1: np.array([[chance]])})
    return drain.Drain(lambda _: Series.scalar(np.ones(1)), service)


def test_a_tail_past_the_most_steps_is_refused_unless_it_has_ended(monkeypatch):
    monkeypatch.setattr(drain, "_MOST_STEPS", 1000)
    assert tail_behind_one(0.001)(1000) == close(0.999**1000)
    assert tail_behind_one(0.9)(10**9) == 0
    with pytest.raises(TooLarge, match="1,000 steps"):
        tail_behind_one(0.001)(1001)
