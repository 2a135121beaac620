import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import ModelError
from solvers.traces.marks import duration_law, size_law


def test_a_few_sizes_stay_as_they_are():
    law = size_law(np.repeat([64, 576, 1500], [7, 4, 1]), 1)
    assert law.values.tolist() == [64, 576, 1500]
    assert law.masses == pytest.approx(np.array([7, 4, 1]) / 12)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 1600) | st.integers(0, 10**12), max_size=40), st.integers(0, 5000), st.integers(1, 4))
def test_any_sizes_become_few_whole_ones_with_their_mean(others, common, largest_batch):
    sizes = np.array(others + [64] * (1 + common))
    law = size_law(sizes, largest_batch)
    whole = law.values.astype(np.int64)
    assert len(whole) <= 8
    assert (whole == law.values).all()
    assert 1 <= whole[0] <= whole[-1] <= 400 * np.gcd.reduce(whole)
    assert law.mean == pytest.approx(sizes.mean(), rel=1e-12)


@pytest.mark.parametrize("largest_batch", [1, 4])
def test_the_sizes_of_ethernet_keep_their_spread(largest_batch):
    rng = np.random.default_rng(0)
    sizes = np.concatenate([rng.integers(54, 80, 4000), rng.integers(80, 1514, 2000), np.full(4000, 1514)])
    law = size_law(sizes, largest_batch)
    assert law.moment(2) == pytest.approx((sizes**2).mean(), rel=0.02)
    assert 1514 <= law.upper < 1530


def test_rare_full_frames_among_acknowledgements_keep_their_size():
    law = size_law(np.repeat([54, 1514], [999, 1]), 1)
    assert 1514 <= law.upper < 1530


def test_sizes_under_a_byte_on_average_are_refused():
    with pytest.raises(ModelError, match="mean size"):
        size_law(np.array([0, 0, 1]), 1)


def test_durations_keep_their_mean_and_their_tail():
    durations = np.random.default_rng(0).lognormal(0, 1.5, 100_000)
    law = duration_law(durations)
    assert len(law.values) <= 64
    assert law.mean == pytest.approx(durations.mean(), rel=1e-12)
    assert law.variance == pytest.approx(durations.var(), rel=0.02)
    assert law.upper == durations.max()


def test_a_few_durations_stay_as_they_are():
    law = duration_law(np.array([0.5, 0.0, 0.5, 2.0]))
    assert (law.values.tolist(), law.masses.tolist()) == ([0, 0.5, 2], [0.25, 0.5, 0.25])
