from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import ModelError
from solvers.traces.replay import buffer_for_loss, replay
from solvers.traces.trace import Trace
from tests.solvers.traces import made


def in_fractions(trace, bits_per_second, buffer):
    """The sorted waits, the peak backlog and the number lost, with no rounding."""
    speed, backlog, last, waits, peak = Fraction(str(bits_per_second)) / 8, Fraction(0), 0, [], 0
    for time, size in zip(trace.nanoseconds.tolist(), trace.sizes.tolist(), strict=True):
        backlog, last = max(backlog - speed * (time - last) / 10**9, 0), time
        if buffer is None or backlog + size <= buffer:
            waits.append(backlog / speed)
            backlog += size
        peak = max(peak, backlog)
    return sorted(waits), peak, trace.count - len(waits)


@st.composite
def traces_with_ties(draw):
    packets = draw(st.lists(st.tuples(st.integers(0, 7), st.sampled_from([0, 1, 2, 3, 10])), max_size=150))
    gaps, sizes = np.array([(0, 1), (1, 2), *packets]).T
    return Trace(gaps.cumsum() * 100_000, sizes)


SPEEDS = st.sampled_from([8000, 24_000, 80_000, 56_000.5, 1e5 / 3])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(traces_with_ties(), SPEEDS, st.none() | st.integers(1, 30))
def test_a_replay_is_that_in_fractions(trace, speed, buffer):
    found, (waits, peak, lost) = replay(trace, speed, buffer), in_fractions(trace, speed, buffer)
    assert found.loss_probability == lost / trace.count
    assert found.peak_backlog_bytes == pytest.approx(float(peak), rel=1e-12)
    assert found.mean_wait == pytest.approx(float(sum(waits) / len(waits)), rel=1e-12)
    for level, per_mille in ((0.99, 990), (0.999, 999)):
        least = next(wait for rank, wait in enumerate(waits, 1) if 1000 * rank >= per_mille * len(waits))
        assert found.wait_quantiles[level] == pytest.approx(float(least), rel=1e-12)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(traces_with_ties(), SPEEDS, st.sampled_from([0.5, 0.1, 0.03]))
def test_the_buffer_meets_the_loss_and_one_byte_less_does_not(trace, speed, loss):
    buffer = buffer_for_loss(trace, speed, loss).buffer_bytes
    assert (buffer is None) == (loss < 1 / trace.count)
    if buffer is not None:
        assert in_fractions(trace, speed, buffer)[2] / trace.count <= loss
        assert buffer == 1 or in_fractions(trace, speed, buffer - 1)[2] / trace.count > loss


def test_a_tie_after_a_long_busy_period_is_exact():
    """Each microsecond sends 0.3 bytes, which no float holds, of a backlog of 100 GB."""
    count, full = 100_001, 10**11
    sizes = np.zeros(count, np.int64)
    sizes[0], sizes[-1] = full, 30_000
    trace = Trace(1000 * np.arange(count), sizes)
    assert replay(trace, 2_400_000, full).loss_probability == 0
    sizes[-1] += 1
    assert replay(Trace(trace.nanoseconds, sizes), 2_400_000, full).loss_probability == 1 / count


def test_a_long_replay_is_lindleys_recursion():
    trace = made.at(made.poisson(100_000), np.random.default_rng(1).integers(40, 1500, 100_000))
    walk = (trace.sizes.cumsum() - trace.sizes) / 1e5 - trace.nanoseconds / 1e9
    waits, found = walk - np.minimum.accumulate(walk), replay(trace, 8e5)
    assert found.mean_wait == pytest.approx(waits.mean(), rel=1e-9)
    times, shares = np.array(found.wait_tail).T
    assert shares == pytest.approx([(waits > time + 1e-10).mean() for time in times], abs=1e-9)
    assert shares[-1] == 1 / trace.count


def test_a_loss_too_rare_to_show_names_the_buffer_that_loses_nothing():
    trace = made.at([0, 0, 0, 1], [100] * 4)
    (note,) = buffer_for_loss(trace, 8000, 0.2).notes
    assert note.code == "loss_too_rare"
    assert "300 bytes" in note.message
    assert buffer_for_loss(trace, 8000, 0.25).buffer_bytes == 200


def test_a_buffer_under_every_size_has_no_waits():
    found = replay(made.at([0, 1], [100, 100]), 8000, 99)
    assert (found.mean_wait, found.wait_tail, found.loss_probability) == (None, (), 1)


@pytest.mark.parametrize("speed", [1e-200, 1e300])
def test_extreme_speeds_give_numbers(speed):
    found = replay(made.at([0, 0, 1e6], [100] * 3), speed, 1000)
    assert 0 < found.mean_wait < np.inf
    assert found.loss_probability == 0


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Trace(np.zeros(0, np.int64)), "no arrivals"),
        (lambda: made.at([0]), "one arrival"),
        (lambda: made.at([3, 3, 3]), "same time"),
        (lambda: Trace(np.array([0, 2, 1])), "in order"),
        (lambda: made.at([0, 1], [1]), "sizes"),
        (lambda: made.at([0, 1], [0, 0]), "Every size"),
        (lambda: made.at([0, 1], None, np.array([1, np.nan])), "durations"),
        (lambda: replay(made.at([0, 1]), 8000), "needs sizes"),
        (lambda: replay(made.at([0, 1], [1, 1]), 1e-320), "bits_per_second"),
        (lambda: buffer_for_loss(made.at([0, 1], [1, 1]), 8000, 1), "loss"),
    ],
)
def test_refusals_name_the_cause(attempt, words):
    with pytest.raises(ModelError, match=words):
        attempt()
