"""What a customer meets over time at one server with a general service law."""

import math

from tests.support import BMAP, close, codes, deterministic, erlang, poisson, queue, solve

# No service ends before time 1, so one who comes at 1/2 waits for what is left of the first, and for all the others.
EARLY = {"arrival": poisson(1), "service": deterministic(1), "times": [0.5]}


def test_the_share_who_wait_is_exact_and_takes_no_run():
    answer = solve("queue/transient", EARLY | {"approximate": True})
    assert (answer["exact"], answer["warnings"], "intervals" in answer) == (True, [], False)
    assert answer["points"][0]["wait_probability"] == close(-math.expm1(-0.5))


def test_batches_settle_to_the_share_who_wait_in_equilibrium():
    service = erlang(31, 0.3)
    (point,) = solve("queue/transient", {"arrival": BMAP, "service": service, "times": [200]})["points"]
    assert point["wait_probability"] == close(queue(BMAP, service)["wait_probability"], 1e-6)


def test_the_wait_is_null_with_a_warning_that_names_approximate():
    answer = solve("queue/transient", EARLY | {"report": {"times": [1]}})
    assert (answer["points"][0]["waiting_time"], "approximate" in answer["warnings"][0]["message"]) == (None, True)


def test_a_run_supplies_the_wait_under_approximate():
    answer = solve("queue/transient", EARLY | {"report": {"times": [1]}, "approximate": True})
    intervals = {each["measure"]: each for each in answer["intervals"]}
    level, at_most_one_came = intervals["points.0.service_level"], 1.5 * math.exp(-0.5)
    assert level["low"] < at_most_one_came < level["high"]
    assert (answer["exact"], codes(answer)) == (False, {"simulated"})
    assert not any("number_in_system" in measure for measure in intervals)
