"""Slips that people make in a model. The refusal or the warning names the real cause."""

import numpy as np
import pytest

from tests.support import attempt, codes, deterministic, exponential, fixed, poisson, queue, solve

MM1 = {"arrival": poisson(0.5), "service": exponential(1)}
STEPS = [[0.9, 0.1], [0.4, 0.6]]
RATES = [[-1, 1], [3, -3]]
D0, D1 = [[-3, 1], [0.5, -1]], [[1.5, 0.5], [0.25, 0.25]]
STATIONS = [{"name": name, "service_rate": 9} for name in "ab"]


def transposed(rows):
    return np.transpose(rows).tolist()


def matrices(m):
    """A valid request for each place that takes a matrix, with `m` applied to each matrix, and where that is."""
    half = (np.array(STEPS) / 2).tolist()
    down, stay, up = [[2, 1], [0, 3]], [[-5, 1], [0.5, -4.5]], [[1, 0], [0, 1]]
    slow = {"service": exponential(0.1)}
    counts = [fixed(0), fixed(1)]
    return [
        ("chain/finite", {"transitions": m(STEPS)}, "/transitions"),
        ("chain/finite", {"generator": m(RATES)}, "/generator"),
        ("queue", slow | {"arrival": {"type": "mmpp", "generator": m(RATES), "rates": [1, 2]}}, "/arrival/generator"),
        ("queue", slow | {"arrival": {"type": "map", "d0": m(D0), "d1": m(D1)}}, "/arrival/d0"),
        ("queue/transient", slow | {"arrival": {"type": "bmap", "d": [m(D0), m(D1)]}, "times": [1]}, "/arrival/d/0"),
        (
            "queue",
            MM1 | {"service": {"type": "phase_type", "initial": [1, 0], "generator": m([[-9, 9], [0, -2]])}},
            "/service/generator",
        ),
        ("slotted", {"arrival": {"type": "modulated", "transitions": m(STEPS), "counts": counts}}, "/arrival/tran"),
        ("slotted", {"arrival": {"type": "dbmap", "d": [m(half), m(half)]}}, "/arrival/d/0"),
        ("network/closed", {"stations": STATIONS, "routing": m(STEPS), "population": 2}, "/routing"),
        (
            "network/open",
            {"stations": [each | {"arrival_rate": 1} for each in STATIONS], "routing": m([[0, 0.8], [0, 0.5]])},
            "/routing",
        ),
        (
            "chain/structured",
            {
                "time": "continuous",
                "blocks": {"-1": m(down), "0": m(stay), "1": m(up)},
                "boundary": [{"0": m([[-2, 1], [3, -4]]), "1": m(up)}],
            },
            "/blocks/0",
        ),
        (
            "chain/structured",
            {"time": "discrete", "blocks": {"-1": m(half), "0": m(half)}, "boundary": [{"1": m(STEPS)}]},
            "/blocks/0",
        ),
    ]


@pytest.mark.parametrize(("by_rows", "by_columns"), [*zip(matrices(list), matrices(transposed), strict=True)])
def test_a_matrix_written_by_columns(by_rows, by_columns):
    route, body, pointer = by_columns
    solve(route, by_rows[1])
    (error,) = attempt(route, body)["errors"]
    assert error["pointer"].startswith(pointer)
    assert "by columns" in error["detail"]


def test_a_mistyped_entry_is_not_blamed_on_columns():
    for body in ({"transitions": [[0.9, 0.2], [0.4, 0.6]]}, {"generator": [[-1, 2], [3, -3]]}):
        assert "column" not in attempt("chain/finite", body)["detail"]


@pytest.mark.parametrize(
    ("route", "body", "pointer", "meant"),
    [
        ("chain/finite", {"generator": STEPS}, "/generator/0", "rates are needed"),
        ("chain/finite", {"generator": [[0, 2], [3, 0]]}, "/generator/0", "diagonal must be negative"),
        ("chain/finite", {"transitions": RATES}, "/transitions/0/0", "as generator"),
        ("chain/finite", {"transitions": [[0, 100], [40, 60]]}, "/transitions/0/1", "For 100%, write 1."),
        ("chain/finite", {"transitions": [[1, 0], [0, 1]]}, "/transitions", "Give initial"),
        ("chain/birth-death", {"birth": [3], "death": [0, 5]}, "/death/0", "drop this 0"),
        ("chain/birth-death", {"birth": [3, 0], "death": [5]}, "/birth/1", "drop this last 0"),
        ("chain/birth-death", {"birth": [3], "death": [0], "repeat": True}, "/birth", "for the empty state"),
        ("queue", MM1 | {"report": {"quantiles": [0.5, 99.9]}}, "/report/quantiles/1", "write 0.999."),
        ("queue", MM1 | {"servers": 32, "discipline": "infinite_server"}, "/servers", "Leave servers out"),
        ("queue", MM1 | {"capacity": 32, "discipline": "infinite_server"}, "/capacity", "Erlang B"),
        ("queue", MM1 | {"servers": 27, "capacity": 0}, "/capacity", "set it to the number of servers, 27."),
        ("queue/transient", MM1 | {"capacity": -1, "times": [1]}, "/capacity", "For no limit, leave it out."),
        ("sweep", {"queue": MM1 | {"capacity": 0}, "vary": "servers"}, "/queue/capacity", "no waiting room"),
        ("slotted", {"arrival": fixed(1), "capacity": 0}, "/capacity", "no waiting room"),
        ("slotted", {"arrival": {"type": "binomial", "trials": 3, "probability": 20}}, "/arrival/probability", "0.2."),
    ],
)
def test_a_refusal_says_what_was_meant(route, body, pointer, meant):
    error = attempt(route, body)["errors"][0]
    assert error["pointer"] == pointer
    assert meant in error["detail"]


@pytest.mark.parametrize(
    "body", [{"birth": [3, 3], "death": [0, 5], "repeat": True}, {"birth": [1, 0], "death": [0, 2]}]
)
def test_a_death_rate_for_the_empty_state(body):
    (warning,) = solve("chain/birth-death", body)["warnings"]
    assert (warning["code"], warning["message"][:8]) == ("transient_level", "/death/0")


@pytest.mark.parametrize(("peak_rate", "warned"), [(50, True), (200 / 3, True), (70, False)])
def test_sources_that_cannot_fill_the_link_queue_by_their_poisson_times(peak_rate, warned):
    sources = {"type": "on_off", "sources": 6, "mean_on": 0.4, "mean_off": 0.6, "peak_rate": peak_rate}
    assert ("poisson_peaks" in codes(queue(sources, deterministic(0.0025), capacity=6))) == warned
