import re

import numpy as np
import pytest

from solvers import Bmap, Deterministic, Flow, Port, Queue, solve_port, solve_queue
from solvers.traces import arrivals
from solvers.traces.arrivals import fit_arrivals
from solvers.traces.cautions import cautions
from solvers.traces.drift import busy_window
from solvers.traces.solve import both_tails, fit_trace
from solvers.traces.trace import Trace
from solvers.traces.validation import validate
from tests.solvers.traces import made


def replayed(trace, load):
    """The mean wait and its 99% quantile, by Lindley's recursion unrolled."""
    walk = load / trace.arrival_rate * np.arange(trace.count) - trace.nanoseconds / 1e9
    waits = walk - np.minimum.accumulate(walk)
    return np.array([waits.mean(), np.quantile(waits, 0.99, method="inverted_cdf")])


def modelled(arrival, load):
    wait = solve_queue(Queue(arrival, Deterministic(load / arrival.rate))).waiting_time
    return np.array([wait.mean, wait.quantile(0.99)])


def factors(first, second):
    return np.maximum(first / second, second / first)


def end_the_search_at(most_phases, monkeypatch):
    """Each doubling takes the same steps as the one before it, and the last takes most of the time."""
    sizes = {phases: enough for phases, enough in arrivals._ENOUGH.items() if phases <= most_phases}
    monkeypatch.setattr(arrivals, "_ENOUGH", sizes)


def codes(fit):
    return [note.code for note in fit.notes]


@pytest.fixture(scope="module")
def heavy():
    times = made.heavy_on_off(10, 400)
    trace = made.at(times, np.random.default_rng(0).integers(64, 1515, len(times)))
    return trace, fit_trace(trace)


@pytest.mark.parametrize("load", [0.3, 0.425, 0.56, 0.66, 0.74, 0.8])
def test_heavy_tailed_traffic_is_fitted_within_the_factors(heavy, load):
    trace, fit = heavy
    assert (factors(modelled(fit.arrival, load), replayed(trace, load)) < [1.3, 1.5]).all()


def test_the_validation_is_what_a_caller_would_find(heavy):
    trace, fit = heavy
    ratios = []
    for row in fit.validation.rows:
        replay, model = replayed(trace, row.load), modelled(fit.arrival, row.load)
        assert [row.replay.mean, row.replay.quantile] == pytest.approx(replay, rel=1e-6)
        assert [row.model.mean, row.model.quantile] == pytest.approx(model, rel=1e-6)
        ratios.append(factors(replay, model))
    assert fit.validation.worst_ratio == pytest.approx(np.max(ratios), rel=1e-5)
    assert not {"poor_fit", "sizes_correlated"} & set(codes(fit))


def test_the_flow_has_the_traces_rates_and_a_port_solves_it(heavy):
    trace, fit = heavy
    flow = Flow("trace", fit.arrival, fit.sizes.values, fit.sizes.masses)
    assert fit.arrival.rate == pytest.approx(trace.arrival_rate, rel=1e-12)
    result = solve_port(Port([flow], trace.bits_per_second / 0.7, 10**8 + 1))
    assert result.offered_load == pytest.approx(0.7, rel=1e-12)
    assert result.flows[0].waiting_time.mean == pytest.approx(fit.validation.sized_rows[-1].model.mean, rel=1e-6)


def test_both_tails_cross_one_percent_at_their_quantiles(heavy):
    trace, fit = heavy
    tails = both_tails(trace, fit.arrival)
    (row,) = (row for row in fit.validation.rows if row.load == tails.load)
    for points, waits in ((tails.replay, row.replay), (tails.model, row.model)):
        assert len(points) > 20
        assert all((share > 0.01) == (time < waits.quantile) for time, share in points)


@pytest.mark.parametrize("count", [100, 2000, 50_000])
def test_poisson_gives_back_poisson(count):
    assert all(fit_arrivals(made.at(made.poisson(count, seed)), 32).poisson for seed in range(5))


def test_a_long_poisson_trace_has_no_warnings():
    assert fit_trace(made.at(made.poisson(100_000))).notes == ()


def test_batch_poisson_gives_back_its_batches():
    sizes = np.random.default_rng(0).choice([1, 5], 20_000)
    arrival = fit_arrivals(made.at(np.repeat(made.poisson(20_000), sizes)), 32)
    assert arrival.phases == 1
    assert arrival.d[[1, 5], 0, 0] / -arrival.d[0, 0, 0] == pytest.approx([0.5, 0.5], abs=0.02)


def test_an_mmpp_gives_back_its_own_queue_and_the_same_bytes_twice():
    trace = made.at(made.mmpp(2000, [1, 0.2], [50, 300]))
    arrival, source = fit_arrivals(trace, 32), Bmap.from_mmpp([[-1, 1], [5, -5]], [50, 300])
    assert arrival.phases == 2
    assert all((factors(modelled(arrival, load), modelled(source, load)) < 1.2).all() for load in (0.3, 0.55, 0.8))
    assert fit_arrivals(trace, 32).d.tobytes() == arrival.d.tobytes()


def test_batches_win_over_single_arrivals_for_video(monkeypatch):
    """The same search as for the whole fit, which here decides at 4 phases and ends there."""
    end_the_search_at(4, monkeypatch)
    monkeypatch.setattr(arrivals, "_DECIDING_PHASES", 4)
    trace = made.at(made.frames(1000, 6))
    arrival = fit_arrivals(trace, 4)
    assert (arrival.phases, arrival.largest_batch) == (4, 4)
    fitted, poisson = (modelled(each, 0.3) for each in (arrival, Bmap.from_poisson(trace.arrival_rate)))
    assert (factors(fitted, replayed(trace, 0.3)) < factors(poisson, replayed(trace, 0.3)) / 2).all()


@pytest.mark.slow
def test_video_is_fitted_with_batches():
    trace = made.at(made.frames(1000, 6))
    arrival = fit_arrivals(trace, 32)
    assert arrival.largest_batch > 6
    assert all((factors(modelled(arrival, load), replayed(trace, load)) < 1.5).all() for load in (0.3, 0.8))


def test_sizes_that_go_with_time_get_a_warning():
    sizes = np.tile(np.repeat([100, 1500], 500), 20)
    assert codes(fit_trace(made.at(made.poisson(len(sizes)), sizes))) == ["sizes_correlated"]


@pytest.mark.parametrize("most_phases", [8, pytest.param(16, marks=pytest.mark.slow)])
def test_periodic_arrivals_get_an_even_model_and_a_warning(monkeypatch, most_phases):
    end_the_search_at(most_phases, monkeypatch)
    trace = made.at(np.arange(2000) / 50)
    fit = fit_trace(trace)
    assert codes(fit) == ["poor_fit", "smooth_trace"]
    assert fit.validation.rows[-1].replay.mean == 0
    assert fit.validation.rows[-1].model.mean < modelled(Bmap.from_poisson(50), 0.8)[0] / 10


@pytest.mark.parametrize("seconds", [[0, 1e-9], [0, 1e9], [0, 0, 1], made.poisson(10)])
def test_a_tiny_trace_gets_its_rate_and_a_warning(seconds):
    trace = made.at(seconds, [100] * len(seconds), np.ones(len(seconds)))
    fit = fit_trace(trace)
    assert fit.arrival.rate == pytest.approx(trace.arrival_rate)
    assert "short_trace" in codes(fit)
    assert 1 <= fit.validation.worst_ratio < np.inf
    assert both_tails(trace, fit.arrival).model


def test_a_step_in_the_rate_sets_the_halves_apart_and_names_the_busy_part():
    trace = made.at(made.in_spells(np.random.default_rng(0), np.array([400.0, 200]), np.array([20.0, 30])))
    validation = validate(trace, Bmap.from_poisson(trace.arrival_rate), None)
    notes = {note.code: note.message for note in cautions(trace, validation)}
    start, end = map(float, re.search(r"from=(\d+) and to=(\d+)", notes["rate_drifts"]).groups())
    assert 395 <= start < end <= 600
    assert {"halves_disagree", "poor_fit"} <= notes.keys()


@pytest.mark.parametrize("days", [1, 30])
def test_a_daily_cycle_has_its_busy_hour(days):
    trace = made.at(made.daily(days * 86400, 1 / days, 0.6))
    busy = busy_window(trace)
    assert busy.length == 3600
    assert abs((busy.start + 1800) % 86400 / 3600 - 15) < 3
    assert busy_window(Trace(trace.nanoseconds, start=5 * 10**9)).start == busy.start + 5


def test_short_bursts_are_no_drift():
    assert not any(busy_window(made.at(made.mmpp(300, [1, 0.2], [5, 100], seed))) for seed in range(20))
