"""The exact backlog of a port, against a chain of cells, closed forms and known values."""

import math
from unittest.mock import Mock

import mpmath as mp
import numpy as np
import pytest

from solvers.errors import Inaccurate, ModelError, TooLarge, Unstable, Unsupported
from solvers.laws.families import Uniform
from solvers.limits import Limits, limited
from solvers.numerics.gth import Trapped
from solvers.ports.backlog import Buffers, solve_backlog
from solvers.ports.backlog.choice import Methods
from solvers.ports.backlog.law.bottom import Rough
from solvers.ports.backlog.law.equilibrium import Levels
from solvers.ports.model import Flow, Port
from solvers.traffic.bmap import Bmap, Renewal
from tests import support as build
from tests.oracles.backlog import port_fields
from tests.support import close

poisson, on_off = Bmap.from_poisson, Bmap.from_on_off
BYTE_A_SECOND = 8


def example(buffer, speed=1e8):
    """Voice, video and data, with rates in proportion to the speed."""
    scale = speed / 1e8
    data = Flow(
        "data", poisson(2.5e6 * scale / np.average([64, 576, 1500], weights=[7, 4, 1])), [64, 576, 1500], [7, 4, 1]
    )
    return Port(
        [
            Flow("voice", poisson(5000 * scale), [200]),
            Flow("video", on_off(12, 0.04, 0.12, 1250 * scale), [1500]),
            data,
        ],
        speed,
        buffer,
    )


def losses(result):
    return [flow.loss_probability for flow in result.flows]


@pytest.fixture
def with_a_middle(monkeypatch):
    """Small models take the method for long buffers, so that the oracle can check it."""
    monkeypatch.setattr(Methods, "_in_cells", lambda methods, buffer: None)


BURSTS = {"type": "on_off", "sources": 2, "mean_on": 30, "mean_off": 90, "peak_rate": 0.15}
BATCHES = {
    "type": "bmap",
    "d": [[[-0.05, 0.02], [0.1, -0.2]], [[0, 0.01], [0.05, 0]], [[0, 0], [0, 0]], [[0.02, 0], [0.02, 0.03]]],
}
TRAFFIC = {
    "bursts": [(build.poisson(0.1), [1, 3]), (BURSTS, [5])],
    "batches": [(build.poisson(0.1), [2]), (BATCHES, [1, 2, 1000])],
    "an overload": [(build.poisson(0.3), [2, 4]), (BURSTS, [5])],
    "a light load": [(build.poisson(1e-3), [3, 4])],
    "a silent phase that lasts": [
        ({"type": "mmpp", "generator": [[-1e-9, 1e-9], [1e-3, -1e-3]], "rates": [0, 2]}, [3])
    ],
    "phases far faster than bytes": [(BURSTS | {"mean_on": 0.01, "mean_off": 0.05, "peak_rate": 0.4}, [2, 3])],
    "packets far smaller than others": [(build.poisson(1e-3), [1]), (build.poisson(0.02), [33])],
}


def agree_with_cells(traffic, buffer):
    flows = [{"name": f"f{i}", "arrival": arrival, "bytes": sizes} for i, (arrival, sizes) in enumerate(traffic)]
    request = {"bits_per_second": BYTE_A_SECOND, "buffer_bytes": buffer, "flows": flows}
    request["report"] = {"times": [0, 2, 4.5, 0.4 * buffer, buffer - 1.5]}
    answer = build.solve("port", request)
    for path, expected in port_fields(request).items():
        error, floor = (1e-6, 1e-12) if path.endswith(".probability") else (1e-9, 1e-30)
        assert build.lookup(answer, path) == pytest.approx(expected, rel=error, abs=error * floor), path
    return answer


@pytest.mark.parametrize("name", TRAFFIC)
@pytest.mark.parametrize("buffer", [4, 13])
def test_a_short_buffer_agrees_with_the_chain_of_cells(name, buffer):
    agree_with_cells(TRAFFIC[name], buffer)


@pytest.mark.parametrize("name", TRAFFIC)
def test_a_long_buffer_agrees_with_the_chain_of_cells(name, with_a_middle):
    buffer = {"a light load": 31, "phases far faster than bytes": 23, "packets far smaller than others": 250}.get(
        name, 83
    )
    assert "elements" in agree_with_cells(TRAFFIC[name], buffer)["method"]


def test_sizes_of_every_byte_alone_and_in_batches(with_a_middle):
    pairs = {"type": "batch_poisson", "batch_rate": 0.005, "batch_probabilities": [0.5, 0.5]}
    agree_with_cells([(build.poisson(0.02), list(range(1, 21))), (pairs, list(range(3, 21)))], 210)


def test_a_light_load_keeps_its_digits_through_jumps_within_a_block():
    answer = agree_with_cells([(build.poisson(4e-5), [1]), (build.poisson(2e-5), [2])], 6)
    assert answer["loss_probability"] < 1e-13


def test_the_example_agrees_with_a_pass_over_all_of_its_cells():
    """The values are those of tests/oracles/backlog.py, which takes minutes for them."""
    result = solve_backlog(example(32 * 1024))
    assert losses(result) == close([0.000228410507311188, 0.02288328871364441, 0.0015733968435877035])
    assert result.backlog_bytes.mean == close(4733.9474230942)
    assert result.flows[2].waiting_time.variance == close(4.100401462643425e-07)
    assert result.flows[0].sojourn_time.tail(0.001) == close(0.1359872601233046, 1e-6)


def test_a_gigabyte_with_bursts_of_a_second_agrees_with_the_queue_of_packets():
    places, speed = 666_666, 1e11
    arrival = {"type": "on_off", "sources": 12, "mean_on": 1, "mean_off": 3, "peak_rate": 1.5e6}
    queue = build.queue(arrival, build.deterministic(12_000 / speed), capacity=places)
    (flow,) = solve_backlog(Port([Flow("all", on_off(12, 1, 3, 1.5e6), [1500])], speed, 1500 * places)).flows
    assert flow.loss_probability == close(queue["loss_probability"])
    assert flow.waiting_time.mean == close(queue["waiting_time"]["mean"])


@pytest.mark.parametrize(("size", "places"), [(1024, 1000), (64, 10**9 // 64), (1, 10**9)])
def test_a_load_of_exactly_one(size, places):
    """M/D/1/K at a load of 1 loses 1 / (2K − 1/3), but for terms that vanish geometrically."""
    for arrival in (poisson(1 / size), Bmap.from_mmpp([[0, 1e-3], [3e-3, 0]], [1 / size] * 2)):
        result = solve_backlog(Port([Flow("all", arrival, [size])], BYTE_A_SECOND, size * places))
        assert result.loss_probability == close(1 / (2 * places - 1 / 3))


def test_the_wait_in_an_unlimited_buffer_is_erlangs():
    load, size = 0.8, 1500
    wait = solve_backlog(Port([Flow("all", poisson(load / size), [size])], BYTE_A_SECOND)).flows[0].waiting_time

    def tail(packets):
        with mp.workdps(100):
            terms = (mp.mpf(load) * (k - mp.mpf(packets)) for k in range(int(packets) + 1))
            return float(
                1 - (1 - mp.mpf(load)) * mp.fsum(x**k * mp.exp(-x) / mp.factorial(k) for k, x in enumerate(terms))
            )

    for packets in (0, 0.3, 1, 2.001, 4.5, 9, 60):
        assert wait.tail(packets * size) == close(tail(packets), 1e-6)
    for probability in (0.3, 0.99, 1 - 1e-9):
        assert tail(wait.quantile(probability) / size) == close(1 - probability, 1e-6)
    assert (wait.quantile(0.1), wait.tail(-1), wait.tail(math.inf)) == (0, 1, 0)


def test_a_quantile_at_a_jump_is_the_size_itself():
    result = solve_backlog(Port([Flow("all", poisson(1e-5), [64, 1500])], BYTE_A_SECOND, 10**6))
    assert [result.flows[0].sojourn_time.quantile(p) for p in (0.2, 0.9)] == [64, 1500]


def test_an_overload_loses_what_the_link_cannot_carry():
    result = solve_backlog(Port([Flow("all", poisson(3 / 1500), [1500])], BYTE_A_SECOND, 10**9))
    assert (result.loss_probability, result.utilization) == close((2 / 3, 1))
    near = solve_backlog(Port([Flow("all", poisson(3 / 1500), [1500])], BYTE_A_SECOND, 1500 * 40))
    assert result.backlog_bytes.variance == close(near.backlog_bytes.variance)
    assert 10**9 - result.backlog_bytes.quantile(0.5) == close(1500 * 40 - near.backlog_bytes.quantile(0.5), 1e-3)


def test_a_flood_of_small_packets_shuts_out_large_ones():
    flows = [Flow("flood", poisson(5 / 64), [64]), Flow("jumbo", poisson(1e-5), [9000])]
    result = solve_backlog(Port(flows, BYTE_A_SECOND, 10**6))
    assert losses(result) == close([0.8, 1])
    assert result.flows[1].waiting_time is None
    assert [note.code for note in result.notes] == ["never_admitted"]


def test_a_buffer_that_holds_no_packet():
    result = solve_backlog(example(63))
    assert (losses(result), result.utilization, result.backlog_bytes.quantile(0.99)) == ([1, 1, 1], 0, 0)
    assert result.flows[0].waiting_time is None


def test_a_loss_that_is_lost_in_its_error_is_zero():
    result = solve_backlog(Port([Flow("all", poisson(1e-9), [64, 1500])], BYTE_A_SECOND, 60_000))
    assert result.loss_probability == 0
    assert [note.code for note in result.notes] == ["below_floor"]


def test_many_buffers_have_the_losses_of_their_own_solves():
    flows = [Flow("small", poisson(0.01), [20]), Flow("large", on_off(2, 900, 2000, 0.006), [70, 150, 10**9])]
    flows[1] = Flow("large", flows[1].arrival, flows[1].bytes, [1, 1, 1e-9])
    buffers = Buffers(Port(flows, BYTE_A_SECOND))
    sizes = [10**5, 19, 20, 69, 70, 151, 750, 751, 70, *range(3000, 3150)]
    table = buffers.losses(sizes)
    for row in [*range(8), 50]:
        assert table[row] == close(losses(buffers.solve(sizes[row])))
    assert buffers.losses([]).shape == (0, 2)


def test_a_small_packets_loss_rises_where_a_large_one_first_fits():
    flows = [Flow("small", poisson(1e-4), [100]), Flow("large", poisson(5e-4), [1500])]
    before, after = Buffers(Port(flows, BYTE_A_SECOND)).losses([1499, 1550])
    assert after[0] > 1e6 * before[0]


def test_a_finer_solution_that_breaks_down_is_a_refusal_of_the_tail(monkeypatch):
    def then_trapped(methods, buffer, equilibria=Methods.equilibria):
        yield next(equilibria(methods, buffer))
        raise Trapped

    monkeypatch.setattr(Methods, "equilibria", then_trapped)
    monkeypatch.setattr(Levels, "tail", Mock(side_effect=Rough("Too coarse.")))
    result = solve_backlog(Port([Flow("all", poisson(0.5), [1])], BYTE_A_SECOND, 3))
    with pytest.raises(Inaccurate, match="too far apart"):
        result.backlog_bytes.tail(1)


def test_refusals_say_why():
    with pytest.raises(Unstable, match="buffer_bytes"):
        solve_backlog(Port([Flow("all", poisson(1), [1])], BYTE_A_SECOND))
    with pytest.raises(Unsupported) as refusal:
        solve_backlog(Port([Flow("all", Renewal(Uniform(1, 2)), [1])], BYTE_A_SECOND, 10))
    assert refusal.value.pointer == "/flows/0/arrival"
    with pytest.raises(TooLarge, match="common divisor"):
        solve_backlog(Port([Flow("all", poisson(1e-12), [10**11, 10**11 + 1])], BYTE_A_SECOND, 10**12))
    with limited(Limits(max_work=1e7)), pytest.raises(TooLarge, match="phases fit"):
        solve_backlog(example(None))
    for buffers in ([0], [1.5], [[1]]):
        with pytest.raises(ModelError, match="whole numbers"):
            Buffers(example(None)).losses(buffers)
