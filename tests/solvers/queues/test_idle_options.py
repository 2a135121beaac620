"""Options that are left out, or that can never come into play."""

from tests.support import (
    MAP,
    close,
    codes,
    deterministic,
    exponential,
    lognormal,
    poisson,
    queue,
    solve,
)


def test_options_that_never_come_into_play_are_answered():
    model = {"arrival": poisson(0.5), "service": lognormal(1, 2), "retrial": {"probability": 1, "rate": 1}}
    answer = solve("queue", model | {"speeds": [1]})
    assert (answer["blocking_probability"], answer["orbit"]["mean"], codes(answer)) == (0, 0, {"no_effect"})
    answer = queue(poisson(1), lognormal(1, 2), capacity=1, patience=deterministic(1))
    assert (answer["abandon_probability"], answer["loss_probability"]) == (0, close(0.5))


def test_a_plain_answer_has_no_figures_of_options():
    assert not {"abandon_probability", "blocking_probability", "orbit", "batch_size"} & set(queue(MAP, exponential(1)))
