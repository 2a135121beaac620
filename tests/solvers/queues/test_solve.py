"""What `solve_queue` adds to the answer of a method."""

import solvers
from tests.support import (
    close,
    codes,
    erlang,
    exponential,
    poisson,
    queue,
)


def test_a_transient_phase_keeps_its_column():
    arrival = {"type": "mmpp", "generator": [[-1, 1], [0, 0]], "rates": [9, 0.5]}
    assert queue(arrival, erlang(1, 1), report={"by_phase": True})["number_in_system"]["by_phase"][2] == close(
        [0, 0.125]
    )


def test_a_transient_phase_keeps_its_column_under_an_approximation():
    arrival = {"type": "mmpp", "generator": [[-1, 1, 0], [0, -1, 1], [0, 1, -1]], "rates": [9, 0.5, 0.5]}
    model = solvers.Queue(
        solvers.Bmap.from_mmpp(arrival["generator"], arrival["rates"]), solvers.Gamma(0.5, 1), 2, approximate=True
    )
    count = solvers.solve_queue(model).number_in_system
    assert count.by_phase(2)[1] == close([0, count.pmf(2)[1] / 2, count.pmf(2)[1] / 2], 0.03)
    assert count.by_phase(2)[1].sum() == close(count.pmf(2)[1])


def test_a_report_item_that_a_model_cannot_give_is_null():
    answer = queue(poisson(1), exponential(1), servers=2, report={"busy_period": True, "service_times": [1]})
    assert (answer["busy_period"], answer["service_in_progress"], codes(answer)) == (None, None, {"unavailable"})
