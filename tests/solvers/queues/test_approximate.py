"""Queues with no exact method."""

from tests.support import codes, deterministic, lognormal, poisson, queue, renewal


def test_only_a_queue_with_no_exact_method_is_simulated():
    answer = queue(renewal(lognormal(0.5, 2)), lognormal(1, 0.5), servers=3, approximate=True)
    assert not answer["exact"]
    assert answer["intervals"]
    exact = queue(poisson(0.5), lognormal(1, 2), approximate=True)
    assert (exact["exact"], codes(exact), "intervals" in exact) == (True, set(), False)


def test_paced_arrivals_that_never_meet_lose_nobody():
    answer = queue(renewal(deterministic(1)), deterministic(0.95), capacity=2, approximate=True)
    assert (answer["loss_probability"], answer["waiting_time"]["mean"], codes(answer)) == (0, 0, set())
