"""BMAP/G/1/K."""

from schemas.examples import examples
from tests.support import (
    close,
    erlang,
    exponential,
    poisson,
    queue,
    solve,
)

ROUTER = examples()[0].body


def test_the_readme_example():
    answer = solve("queue", ROUTER)
    figures = [answer["loss_probability"], answer["number_in_system"]["mean"], answer["waiting_time"]["mean"]]
    assert figures == close([1.4560e-5, 7.5740, 0.01301], 5e-5)
    assert answer["model"] == "MMPP(31)/G/1/200"


def test_a_loss_far_below_1e_minus_200():
    assert queue(poisson(0.5), erlang(1, 1), capacity=900)["loss_probability"] == close(0.5**901)
    two_phases = {"type": "mmpp", "generator": [[-1, 1], [2, -2]], "rates": [0.5, 0.5]}
    assert queue(two_phases, exponential(1), capacity=900)["loss_probability"] == close(0.5**901)


def test_a_capacity_of_100_000_near_a_load_of_1():
    two_phases = {"type": "mmpp", "generator": [[-1, 1], [2, -2]], "rates": [0.9999, 0.9999]}
    loss = 0.0001 * 0.9999**100_000 / (1 - 0.9999**100_001)
    assert queue(two_phases, exponential(1), capacity=100_000)["loss_probability"] == close(loss)
