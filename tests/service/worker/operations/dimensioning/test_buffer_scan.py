"""The scan of a port's buffers, on scores of known shape, against a look at every byte."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from service.worker.operations.dimensioning.non_monotone.buffer_scan import BufferScan

SIZES = [64, 1500]


def scanned(score, most=10**15):
    scan = BufferScan(lambda buffers: score(np.array(buffers, dtype=float)).tolist(), SIZES, max(SIZES), most)
    scan.run()
    return scan


@settings(max_examples=40)
@given(
    start=st.floats(-1, 6),
    fall=st.floats(0.05, 3),
    ripple=st.floats(0, 2),
    lasts=st.floats(0.5, 12),
    shift=st.floats(0, 1),
    jump=st.floats(0, 4),
)
def test_the_first_buffer_that_meets_and_the_last_that_misses(start, fall, ripple, lasts, shift, jump):
    def score(buffers):
        periods = buffers / max(SIZES)
        wave = ripple * np.exp(-periods / lasts) * np.sin(2 * np.pi * (periods + shift))
        return start - fall * periods + wave - jump * (buffers < max(SIZES))

    scan, met = scanned(score), score(np.arange(1.0, 200_000)) <= 0
    least = met.argmax() + 1
    misses = np.flatnonzero(~met[least:]) + least + 1
    assert scan.least_enough() == least
    found = scan.misses_above(least)
    assert [*found[:1], *found[-1:]] == [*misses[:1], *misses[-1:]]


def test_a_gigabyte_takes_few_samples_beyond_the_grid():
    scan = scanned(lambda buffers: (1_234_567_890.5 - buffers) / 6e7 + 3 * np.exp(-buffers / 1e5))
    assert scan.least_enough() == 1_234_567_891
    assert sum(buffer > 2 * max(SIZES) for buffer in scan.scores) <= 40


def test_a_score_that_levels_off_short_of_the_bound():
    scan = scanned(lambda buffers: 0.5 + np.exp(-buffers / 1e4))
    assert scan.least_enough() is None
    assert max(scan.scores) < 1e9


def test_a_score_that_rises_past_the_bound_for_good():
    scan = scanned(lambda buffers: 0.5 - np.exp(-buffers / 1e5))
    misses = scan.misses_above(scan.least_enough())
    assert (scan.least_enough(), misses[0], misses[-1]) == (1, 69_315, max(scan.scores))
