"""MAP/D/c."""

import pytest

from solvers import Bmap, Deterministic, Gamma, Queue, Renewal, solve_queue
from solvers.queues.many_servers import modulated_fixed_service
from solvers.queues.many_servers.modulated_fixed_service import solve_modulated_fixed_service
from solvers.queues.renewal.general.solve import solve_general
from tests.support import MAP, close, deterministic, queue


def figures(result):
    wait = result.waiting_time
    counts = (result.number_in_system, result.number_in_queue, result.epochs().arrival.in_system)
    return [
        *(result.wait_probability, wait.mean, wait.variance, wait.tail(0.3), wait.tail(1), wait.quantile(0.999)),
        *(value for count in counts for value in (count.mean, count.variance, count.decay_rate, *count.tail(8))),
    ]


def test_values_of_the_chain_at_multiples_of_the_service_time():
    arrival = {"type": "mmpp", "generator": [[-0.2, 0.2], [0.1, -0.1]], "rates": [4.6, 1.5]}
    answer = queue(arrival, deterministic(1), servers=4, report={"max_length": 15, "by_phase": True})
    count = answer["number_in_system"]
    assert (count["mean"], count["tail"][15]) == close((4.905989821498, 0.06026200777519))
    assert answer["waiting_time"]["mean"] == close(0.9365749295387)
    assert [sum(row) for row in count["by_phase"]] == close(count["pmf"])


@pytest.mark.parametrize(
    ("model", "other"),
    [
        (Queue(Bmap([MAP["d0"], MAP["d1"]]), Deterministic(1)), solve_queue),
        (Queue(Renewal(Gamma(3, 0.4)), Deterministic(1), servers=3), solve_general),
    ],
)
def test_it_agrees_with_the_other_methods_that_cover_a_queue(model, other):
    assert figures(solve_modulated_fixed_service(model)) == close(figures(other(model)), 1e-7)


def test_phases_with_equal_rates_are_m_d_c():
    equal = Bmap.from_mmpp([[-1e4, 1e4], [1, -1]], [4.5, 4.5])
    modulated, poisson = (solve_queue(Queue(each, Deterministic(1), 5)) for each in (equal, Bmap.from_poisson(4.5)))
    assert figures(modulated) == close(figures(poisson))


def test_a_wait_too_rare_for_floats_is_none():
    wait = solve_queue(Queue(Bmap([MAP["d0"], MAP["d1"]]), Deterministic(1), 300)).waiting_time
    assert (wait.mean, wait.variance, wait.tail(1e9)) == (0, 0, 0)


def test_the_table_of_steps_gives_the_tails_that_matrix_exponentials_do(monkeypatch):
    model = Queue(Bmap.from_mmpp([[-2, 2, 0], [1, -2, 1], [0, 2, -2]], [0, 3, 6]), Deterministic(1), 5)

    def tails():
        wait = solve_queue(model).waiting_time
        return [wait.tail(time) for time in (0, 0.01, 0.999, 1, 2.5, 40.3)]

    tabulated = tails()
    monkeypatch.setattr(modulated_fixed_service, "_MOST_TABULATED_STEPS", 0)
    assert tabulated == close(tails(), 1e-11)
    assert 0 < tabulated[-1] < 1e-30
