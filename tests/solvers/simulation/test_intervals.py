"""Intervals, batches and histograms on made-up runs whose truth is known."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from solvers.simulation.statistics.batches import MOST_BATCHES, collect, judged
from solvers.simulation.statistics.cells import CountCells, DelayCells
from solvers.simulation.statistics.histogram import Histogram
from solvers.simulation.statistics.intervals import Resolution, ratio_bounds, share_estimate

BATCHES, RUNS = 60, 2000


@pytest.mark.parametrize(
    ("draw", "truth"),
    [
        (lambda rng, size: 10 + rng.standard_normal(size), 10),
        (lambda rng, size: rng.standard_gamma(0.3, size), 0.3),
        (lambda rng, size: 20 + lfilter([1], [1, -0.5], rng.standard_normal(size), axis=0), 20),
    ],
    ids=["normal", "skewed", "correlated"],
)
def test_an_interval_holds_the_truth(draw, truth):
    _, low, high = ratio_bounds(draw(np.random.default_rng(0), (BATCHES, RUNS)), np.ones(BATCHES))
    assert 0.975 < np.mean((low <= truth) & (truth <= high)) < 1


@pytest.mark.parametrize("hits", [[], [3], [500, 1, 1, 1, 1, 1, 1, 1]])
def test_an_event_of_a_few_batches_gets_a_bound_and_no_value(hits):
    share = share_estimate(np.pad(hits, (0, BATCHES - len(hits))), np.full(BATCHES, 1e4), Resolution(1e-5))
    assert (math.isnan(share.value), share.low) == (True, 0)
    assert share.high > max(5e-5, 2 * sum(hits) / (BATCHES * 1e4))


def as_batches(means):
    return [{"count": np.array([1.0, mean])} for mean in means]


def test_the_warm_up_is_dropped_but_not_an_early_long_queue():
    noise = 10 + np.random.default_rng(0).standard_normal(64)
    assert judged(as_batches(noise * np.minimum(np.arange(64) / 10, 1)), ["count"]).dropped in range(8, 16)
    assert judged(as_batches(noise + 50 * (np.arange(64) == 1)), ["count"]).dropped == 1


def test_a_run_that_is_still_rising_has_not_settled():
    assert not judged(as_batches(np.arange(64.0)), ["count"]).settled


def test_a_run_doubles_its_batches_and_not_their_number():
    rng = np.random.default_rng(0)
    run = collect(lambda length: {"n": np.array([length, rng.normal()])}, 1, [], lambda run: run["n"][0, 0] >= 1000)
    assert run["n"][:, 0].tolist() == [1024] * MOST_BATCHES


def histogram_of(batches):
    cells = DelayCells(1.0)
    weights = np.zeros((len(batches), len(cells.lowest)))
    for delays, row in zip(batches, weights, strict=True):
        cells.add(delays, row, np.zeros(3))
    return Histogram(cells, weights, Resolution(1 / batches.size))


def test_quantiles_and_tails_of_a_smooth_law():
    law = histogram_of(np.random.default_rng(0).standard_exponential((BATCHES, 20_000)))
    for estimate, truth in ((law.quantile(0.99), math.log(100)), (law.tail(3), math.exp(-3))):
        assert estimate.low < truth < estimate.high < 1.06 * estimate.low
        assert estimate.value == pytest.approx(truth, rel=0.01)
    assert law.quantile(1 - 1e-9).doubt and law.quantile(1e-6).doubt and law.tail(25).doubt


def test_an_atom_keeps_its_place_among_its_neighbours():
    rng = np.random.default_rng(0)
    near = 0.3 * rng.uniform(0.999, 1.001, (BATCHES, 5000))
    law = histogram_of(np.where(rng.random(near.shape) < 0.5, 0.1 + 0.2, near))
    assert law.quantile(0.5).value == 0.3
    assert law.tail(0.3).low < 0.25 < law.tail(0.3).high < 0.26


def test_large_counts_share_cells_and_say_so():
    cells = CountCells()
    weights, _ = cells.tally(np.ones(100_000))
    law = Histogram(cells, np.tile(weights, (BATCHES, 1)), Resolution(1e-9), whole=True)
    assert law.probability(7).value == pytest.approx(1e-5)
    assert law.probability(70_000).doubt
    assert law.quantile(0.7).low <= 69_999 <= law.quantile(0.7).high
    assert law.tail(69_999).value == pytest.approx(0.3)
