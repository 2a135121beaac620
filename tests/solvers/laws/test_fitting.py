"""Laws from their moments."""

import pytest

from tests.support import (
    close,
    codes,
    poisson,
    queue,
)


@pytest.mark.parametrize("scv", [0, 0.01, 0.3, 1, 7])
def test_two_moments_give_the_mean_wait_and_say_that_they_were_fitted(scv):
    answer = queue(poisson(0.5), {"type": "moments", "mean": 1, "scv": scv})
    assert (answer["waiting_time"]["mean"], answer["exact"], codes(answer)) == (
        close((1 + scv) / 2),
        False,
        {"fitted_law"},
    )
