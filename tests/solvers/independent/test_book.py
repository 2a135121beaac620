"""The published values of Daigle (2005), as docs/reference/book.md sets them beside ours."""

import numpy as np
import pytest

from tests import book
from tests.oracles.chain import stationary
from tests.oracles.laws import moment
from tests.oracles.precise import pollaczek_khinchine
from tests.support import deterministic, erlang, exponential, fixed, poisson, queue, solve


def tail(route, model, length):
    return solve(route, model | {"report": {"max_length": length}})["number_in_system"]["tail"]


def printed(value, digits):
    """Equal when rounded to the digits after the point that the book gives."""
    return pytest.approx(value, abs=0.51 * 10.0**-digits)


def test_figure_1_5_blocking_in_a_cell():
    def blocking(population):
        return queue(
            {"type": "finite_source", "sources": population, "rate": 0.1}, deterministic(1), servers=56, capacity=56
        )["loss_probability"]

    def as_poisson(population):
        return queue(poisson(population * 0.1), deterministic(1), servers=56, capacity=56)["loss_probability"]

    assert [as_poisson(430), as_poisson(560)] == printed([0.01, 0.1], 2)
    assert blocking(430) < as_poisson(430)


def test_figures_1_6_and_5_4_independent_lines():
    beyond = [tail("slotted", book.binomial_multiplexer(lines), 30)[30] for lines in (4, 16, 64, 256)]
    assert (beyond[0], beyond[2]) == (printed(2.6e-4, 5), printed(1.7e-3, 4))
    assert beyond == sorted(beyond)
    assert beyond[3] == pytest.approx(
        tail("queue", {"arrival": poisson(0.9), "service": deterministic(1)}, 30)[30], rel=0.03
    )


def test_figure_1_7_run_lengths():
    beyond = [tail("slotted", book.on_off_multiplexer(8, run), 40)[40] for run in (1 / (1 - 0.9 / 8), 1.4, 2)]
    assert beyond == [printed(7.6e-5, 6), printed(1.7e-3, 4), printed(2.3e-2, 3)]


def test_figures_1_8_and_5_10_random_against_fixed_batches():
    arrival = {"type": "poisson", "mean": 14.4}
    random = tail(
        "slotted", {"arrival": arrival, "service": {"type": "binomial", "trials": 64, "probability": 0.25}}, 75
    )
    assert random[75] == printed(5e-4, 4)
    assert tail("slotted", {"arrival": arrival, "service": fixed(16)}, 75)[75] == pytest.approx(2.5e-6, rel=0.06)


@pytest.mark.parametrize("load", [0.5, 0.8, 0.95])
def test_figure_3_1_and_example_3_3(load):
    assert tail("queue", {"arrival": poisson(load), "service": exponential(1)}, 50) == pytest.approx(
        load ** np.arange(1, 52), rel=1e-12
    )
    assert queue(poisson(load), exponential(1), capacity=7)["loss_probability"] == pytest.approx(
        (1 - load) * load**7 / (1 - load**8)
    )


def test_example_3_1_a_feed_forward_network():
    stations = [
        {"name": "1", "service_rate": 2, "arrival_rate": 1},
        {"name": "2", "service_rate": 1},
        {"name": "3", "service_rate": 4},
    ]
    answer = solve("network/open", {"stations": stations, "routing": [[0, 0.3, 0.7], [0, 0, 1], [0, 0, 0]]})
    for station, load in zip(answer["stations"], (0.5, 0.3, 0.25), strict=True):
        assert station["number_in_system"]["pmf"][:5] == pytest.approx((1 - load) * load ** np.arange(5))


def test_example_3_2_and_figure_3_7():
    times = np.array([0, 0.5, 1, 4])
    answer = solve(
        "queue/transient", {"arrival": poisson(0.6), "service": exponential(1), "capacity": 1, "times": times.tolist()}
    )
    assert [point["number_in_system"]["pmf"][0] for point in answer["points"]] == pytest.approx(
        0.625 + 0.375 * np.exp(-1.6 * times)
    )


def test_example_4_1_window_flow_control():
    stations = [{"name": str(index), "service_rate": rate} for index, rate in enumerate([2, 2, 1, 1, 1])]
    routing = [[0, 1, 0, 0, 0], [0, 0, 0, 0, 1], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1], [0.5, 0, 0.5, 0, 0]]
    answer = solve("network/closed", {"stations": stations, "routing": routing, "population": 4})
    assert 4**4 / answer["stations"][4]["number_in_system"]["pmf"][4] == pytest.approx(1497)


def modulated(rates):
    arrival = {"type": "mmpp", "generator": [[-1, 1], [1, -1]], "rates": rates}
    return queue(arrival, exponential(1), report={"by_phase": True, "max_length": 10})["number_in_system"]


def test_examples_4_2_and_4_3():
    count = modulated([0, 1])
    assert count["by_phase"][0] == printed([0.2928932, 0.2071068], 7)
    assert count["decay_rate"] == printed(0.5857864, 7)
    assert count["pmf"][3] / count["decay_rate"] ** 3 == printed(0.3535534, 7)


def test_examples_4_4_to_4_6():
    count = modulated([0.1, 1.1])
    assert [*count["by_phase"][0], count["decay_rate"], count["tail"][10]] == printed(
        [0.234605, 0.165395, 0.662640, 9.714e-3], 6
    )
    up = [[0.1, 0], [0, 1.1]]
    chain = {
        "time": "continuous",
        "blocks": {"-1": [[1, 0], [0, 1]], "0": [[-2.1, 1], [1, -3.1]], "1": up},
        "boundary": [{"0": [[-1.1, 1], [1, -2.1]], "1": up}],
    }
    assert np.ravel(solve("chain/structured", chain | {"report": {"r": True}})["r"]) == printed(
        [0.070500, 0.029500, 0.460291, 0.639709], 6
    )


def test_figure_5_1_service_laws():
    beyond = {
        name: tail("queue", {"arrival": poisson(0.9), "service": law}, 60)[60]
        for name, law in book.SERVICE_LAWS.items()
    }
    assert list(beyond.values()) == sorted(beyond.values())
    assert beyond["G2"] / beyond["M"] == printed(7.9, 1)


def test_figure_5_2_truncated_messages():
    laws = [
        deterministic(1),
        *(book.truncated_geometric(*ends) for ends in ((29, 32), (1, 80), (1, 5000))),
        exponential(1),
    ]
    beyond = [tail("queue", {"arrival": poisson(0.95 / moment(law, 1)), "service": law}, 40)[40] for law in laws]
    assert beyond == sorted(beyond)
    assert (beyond[1], beyond[3]) == (pytest.approx(beyond[0], rel=0.01), pytest.approx(beyond[4], rel=0.04))


TABLE_5_1 = {
    "D": (0.17795, 0.021188, 0.002825, 0.000283),
    "E2": (0.29806, 0.040733, 0.018246, 0.001855),
    "M": (0.38742, 0.059482, 0.047101, 0.004919),
    "B1.5": (0.45117, 0.075961, 0.085055, 0.009211),
    "G2": (0.50514, 0.092622, 0.145434, 0.016734),
}


@pytest.mark.parametrize("name", TABLE_5_1)
def test_table_5_1_whose_columns_are_capacities_9_and_29(name):
    model = {"arrival": poisson(0.9), "service": book.SERVICE_LAWS[name]}
    ours = [
        value
        for room in (9, 29)
        for value in (
            tail("queue", model, 30)[room - 1],
            solve("queue", model | {"capacity": room})["loss_probability"],
        )
    ]
    if name == "G2":
        # The book's last two entries are wrong; crossings of each level give these.
        beyond = pollaczek_khinchine(0.9, model["service"], 29)["number_in_system.tail.28"]
        assert ours[2:] == pytest.approx([beyond, 0.1 * beyond / (1 - 0.9 * beyond)], rel=1e-9)
        assert ours[2:] == printed([0.122929, 0.013822], 6)
        del ours[2:]
    # The book cuts some last digits off instead of rounding them.
    assert ours == pytest.approx(TABLE_5_1[name][: len(ours)], abs=1e-5)


def test_examples_5_3_and_5_5_binomial_arrivals():
    """The book gives the inputs; the server's mean output must match them."""
    single = solve("slotted", {"arrival": {"type": "binomial", "trials": 3, "probability": 0.3}})["number_in_system"]
    assert single["pmf"][1] / single["pmf"][0] == pytest.approx(0.657 / 0.343)
    frames = solve("slotted", {"arrival": {"type": "binomial", "trials": 5, "probability": 0.54}, "service": fixed(3)})
    assert sum(frames["number_in_system"]["tail"][:3]) == pytest.approx(2.7)
    assert frames["number_in_system"]["pmf"][0] / frames["number_in_queue"]["pmf"][0] == printed(0.021, 3)


@pytest.mark.parametrize("first_rate", [0.25, 1, 4])
def test_examples_5_4_and_5_6_and_figure_5_3_a_first_service(first_rate):
    answer = queue(poisson(0.9), exponential(1), first_service=exponential(1 / first_rate))
    assert answer["number_in_system"]["pmf"][0] == pytest.approx(0.1 / (0.1 + 0.9 / first_rate))
    assert answer["number_in_system"]["decay_rate"] == pytest.approx(max(0.9, 0.9 / (0.9 + first_rate)))


TABLE_5_5 = {
    1: (0.9000, 0.7633, 0.6350, 0.5261, 0.4356, 0.3606, 0.2985, 0.2472),
    2: (0.9493, 0.8507, 0.7347, 0.6233, 0.5254, 0.4419, 0.3715, 0.3123),
    4: (0.9861, 0.9453, 0.8772, 0.7914, 0.6997, 0.6107, 0.5292, 0.4569),
    8: (0.9985, 0.9920, 0.9762, 0.9481, 0.9071, 0.8547, 0.7942, 0.7292),
}


@pytest.mark.parametrize("served", TABLE_5_5)
def test_table_5_5_and_figure_5_5(served):
    assert tail("slotted", book.frames(served, erlang(10, 1)), 7) == printed(TABLE_5_5[served], 4)


def test_table_5_6_and_figures_5_6_and_5_7():
    rows = [0, 1, 2, 3, 4, 146, 147, 148, 149, 150]
    pade = [0.9, 0.75404, 0.6164, 0.50135, 0.40755, 6.8468e-14, 5.5657e-14, 4.5244e-14, 3.6779e-14, 2.9898e-14]
    stages = [0.9, 0.75423, 0.61679, 0.50187, 0.40813, 7.2473e-14, 5.8936e-14, 4.7928e-14, 3.8976e-14, 3.1696e-14]
    laws = [*(erlang(2**power, 1) for power in (0, 1, 2, 3, 4, 5, 6, 9, 10)), deterministic(1)]
    curves = np.array([tail("queue", {"arrival": poisson(0.9), "service": law}, 150) for law in laws])
    assert curves[-1, rows] == pytest.approx(pade, rel=5e-5, abs=0)
    # The column headed Erlang-2^10 holds Erlang-2^9.
    assert curves[-3, rows] == pytest.approx(stages, rel=5e-5, abs=0)
    assert (np.diff(curves[:, 1:], axis=0) < 0).all()


def test_example_5_11_has_no_negative_probabilities():
    laws = [*(erlang(stages, 1) for stages in (16, 64, 256, 1024)), deterministic(1)]
    curves = np.array([tail("slotted", book.frames(16, law), 200) for law in laws])
    assert (np.diff(curves, axis=1) < 0).all() and curves.min() > 0
    assert (np.diff(curves[:, 30:], axis=0) < 0).all()
    assert curves[-1] == pytest.approx(
        tail("queue", {"arrival": poisson(14.4), "service": deterministic(1), "servers": 16}, 200), rel=1e-9
    )


# The book rounds the mean for 6 sources twice, from 26.935748 to 26.9358.
TABLE_7_3 = {
    2: (1.1025, 1.50750, None),
    4: (15.9627, 631.87702, 0.9514),
    6: (26.93575, 1836.14439, 0.9714),
    8: (33.5743, 2865.30967, 0.9771),
}
TABLE_7_4 = {
    4: (35.5275, 3020.63366, 0.9769),
    6: (43.4250, 4532.70825, 0.9811),
    8: (47.6775, 5473.48123, 0.9828),
    10: (50.3262, 6104.22453, 0.9837),
    12: (52.1325, 6554.07506, 0.9843),
    14: (53.4426, 6890.33668, 0.9847),
}


@pytest.mark.parametrize(
    ("model", "row"),
    [(book.spaced_multiplexer(n), row) for n, row in TABLE_7_3.items()]
    + [(book.on_off_multiplexer(n), row) for n, row in TABLE_7_4.items()],
)
def test_tables_7_3_and_7_4_and_figures_7_1_to_7_3(model, row):
    count = solve("slotted", model)["number_in_system"]
    assert (count["mean"], count["decay_rate"]) == (printed(row[0], 4), row[2] and printed(row[2], 4))
    assert count["variance"] + count["mean"] ** 2 == printed(row[1], 5)


def test_table_7_4_for_two_sources():
    assert solve("slotted", book.on_off_multiplexer(2))["number_in_system"]["mean"] == printed(16.695, 3)


def test_table_7_5_the_channel():
    shares = [
        0.037460,
        0.035889,
        0.018099,
        0.049560,
        0.026006,
        0.069828,
        0.180006,
        0.182985,
        0.142136,
        0.229685,
        0.025995,
        0.002355,
    ]
    ours = solve("chain/finite", {"transitions": book.channel_transitions().tolist()})["stationary"]
    assert ours == pytest.approx(stationary(book.channel_transitions()))
    assert ours == pytest.approx(shares, abs=2e-5)
    assert np.dot(ours, [row[0] for row in book.CHANNEL]) == printed(4.277, 3)


@pytest.mark.parametrize("row", book.WIRELESS_ROWS)
def test_table_7_6_and_figure_7_4(row):
    mean = solve("slotted", book.wireless_link(*row[:2]))["number_in_system"]["mean"]
    assert mean == printed(row[3], 2)
    assert mean == pytest.approx(row[2], rel=1.1e-4)
