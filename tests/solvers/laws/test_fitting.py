"""Laws from their moments."""

import pytest

from solvers.laws.fitting import fit_moments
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


@pytest.mark.parametrize("scv", [0.003, 0.25, 0.3, 0.9, 1, 7])
def test_a_fit_has_the_two_moments(scv):
    law, _ = fit_moments(2.0, scv)
    assert (law.mean, law.variance) == close((2, 4 * scv))


def test_a_fit_has_the_third_moment_if_two_exponentials_can():
    law, _ = fit_moments(1.0, 3.0, third=60.0)
    assert [law.moment(order) for order in (1, 2, 3)] == close([1, 4, 60])
    assert "balanced means" in fit_moments(1.0, 3.0, third=20.0)[1]
