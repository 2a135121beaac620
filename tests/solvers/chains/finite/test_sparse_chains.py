"""Chains too large for dense matrices, in several shapes, against small ones that behave alike."""

import math
from functools import reduce
from unittest.mock import patch

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import expm

from solvers.chains.finite.budget import Budget
from solvers.chains.finite.model import FiniteChain
from solvers.chains.finite.passage import solve_passage
from solvers.chains.finite.points import solve_points
from solvers.chains.finite.stationary import solve_stationary
from solvers.errors import Inaccurate, TooLarge
from solvers.limits import Limits, limited
from tests.oracles import passage as oracle
from tests.oracles.chain import stationary
from tests.support import close

STIFF = oracle.line(4, [1e-3, 1e-9, 1e-6], [1, 2, 3]) + np.diag([0.5, 0], -2)
NO_ROOM_TO_ELIMINATE = Limits(max_numbers=3e5)


def chain_of(rates):
    sources, targets, values = zip(*rates, strict=True)
    return FiniteChain.of_rates(sources, targets, values, max(sources + targets) + 1)


def long_line(size, up, down):
    return chain_of([[n, n + 1, up] for n in range(size - 1)] + [[n + 1, n, down] for n in range(size - 1)])


def at_first(chain):
    return np.eye(1, chain.size)[0]


def long_run(chain, start=None):
    return solve_stationary(chain, start, "/rates", Budget())


def by_leaps():
    return patch("solvers.chains.finite.over_time.evolution.QUICK", 0)


def assert_passes_as_stiff_does(chain):
    copies = chain.size // 4
    passage = solve_passage(chain, at_first(chain), range(3 * copies, chain.size), Budget())
    times = [1e12, 2e19]
    want = oracle.passage_fields(STIFF, [1, 0, 0, 0], [3], times)
    assert (passage.delay.mean, passage.delay.variance) == close((want["passage.mean"], want["passage.variance"]))
    assert passage.time_in_state.reshape(4, -1).sum(axis=1)[2] == close(want["passage.time_in_state.2"])
    assert passage.delay.tail(times[1]) == close(want["passage.tail.1.probability"], 1e-7)
    assert passage.delay.quantile(1e-6) == close(-want["passage.mean"] * math.log1p(-1e-6), 1e-7)
    assert want["passage.tail.1.probability"] < 1e-3
    return passage


def test_a_stiff_grid_is_eliminated():
    sides = [oracle.line(25, 1, 2), oracle.line(24, 1e-3, 1e-3)]
    chain = chain_of(oracle.side_by_side(STIFF, *sides))
    assert assert_passes_as_stiff_does(chain).methods == ["GTH elimination", "Arnoldi's method on the resolvent"]
    assert long_run(chain).law == close(np.kron(stationary(STIFF), np.kron(*map(stationary, sides))), 1e-12)


def test_a_random_graph_is_iterated():
    with limited(NO_ROOM_TO_ELIMINATE):
        fast = np.ones((4, 4)) * [1, 1, 1, 0] + np.diag([0, 0, 1e-15], 1)
        chain = chain_of(oracle.lifted(fast, 600, np.random.default_rng(0)))
        passage = solve_passage(chain, at_first(chain), range(1800, 2400), Budget())
        want = oracle.passage_fields(fast, [1, 0, 0, 0], [3], [6e16])
        assert (passage.delay.mean, passage.delay.variance) == close((want["passage.mean"], want["passage.variance"]))
        assert passage.delay.tail(6e16) == close(want["passage.tail.0.probability"], 1e-7)
        assert passage.methods[0] == "power method with restarts"
        assert long_run(chain).law == close(np.repeat(stationary(fast), 600) / 600)


def test_traps_in_a_random_graph_do_not_stall_the_iteration():
    rates = oracle.lifted(np.ones((4, 4)), 500, np.random.default_rng(0))
    chain = chain_of([*rates, [1, 2, 1e9], [2, 1, 1e9], [7, 8, 1e8], [8, 9, 1e7], [9, 7, 1e8], [9, 8, 1e8]])
    with limited(Limits(max_numbers=3e5, max_work=5e9)):
        iterated = solve_passage(chain, at_first(chain), [1999], Budget())
    assert iterated.methods == ["power method with restarts"]
    np.testing.assert_allclose(
        iterated.time_in_state, solve_passage(chain, at_first(chain), [1999], Budget()).time_in_state, rtol=1e-10
    )


def test_two_random_graphs_that_seldom_meet_are_refused_and_not_guessed():
    half = oracle.lifted(np.ones((4, 4)), 500, np.random.default_rng(0))
    other = [[source + 2000, target + 2000, rate] for source, target, rate in half]
    chain = chain_of([*half, *other, [5, 2005, 1e-16], [2005, 5, 3e-16]])
    with limited(Limits(max_numbers=3e5, max_work=5e9)), pytest.raises(TooLarge, match="mix too slowly"):
        solve_stationary(chain, None, "/rates", Budget())
    assert long_run(chain).law[[0, -1]] == close([0.75 / 2000, 0.25 / 2000])


@pytest.mark.parametrize("steps", [4999, pytest.param(99_999, marks=pytest.mark.slow)])
def test_a_long_line(steps):
    chain = long_line(steps + 1, 1, 1)
    passage = solve_passage(chain, at_first(chain), [steps], Budget())
    np.testing.assert_allclose(passage.time_in_state, np.arange(steps, -1, -1), rtol=1e-11)
    assert passage.delay.variance == close(steps * (steps + 1) * (steps**2 + steps + 1) / 6, 1e-11)


@pytest.mark.parametrize(("up", "down"), [(1, 2), (2, 1)])
def test_probabilities_that_span_more_than_floats_do(up, down):
    law = long_run(long_line(5000, up, down)).law[:: 1 if up < down else -1]
    assert (law[:800], law[-1]) == (close(0.5 ** np.arange(1, 801), 1e-12), 0)


def test_a_passage_past_the_range_of_floats_is_refused():
    chain = long_line(5000, 1, 2)
    with np.errstate(all="ignore"), pytest.raises(Inaccurate, match="too long"):
        solve_passage(chain, at_first(chain), [4999], Budget())


def test_a_sharp_law_is_followed_event_by_event():
    chain, law = long_line(3001, 2, 0), stats.gamma(3000, scale=0.5)
    delay = solve_passage(chain, at_first(chain), [3000], Budget()).delay
    assert (delay.variance, delay.tail(1700), delay.quantile(1e-6)) == close((750, law.sf(1700), law.ppf(1e-6)))


def test_a_pulse_along_a_shuffled_line_is_marched():
    """Far from the ends, the place is the difference of two Poisson counts. By the ballot theorem the passage has the
    density distance / t times the probability of that place."""
    names, distance, ends = np.random.default_rng(0).permutation(3100), 2900, [2620, 2900, 4100]
    rates = [[names[i], names[j], rate] for n in range(3099) for i, j, rate in ([n, n + 1, 2], [n + 1, n, 1])]
    chain, start = chain_of(rates), np.eye(1, 3100, names[199])[0]
    with patch("solvers.chains.finite.over_time.evolution._BEFORE_MARCHING", 0):
        points = solve_points(chain, start, [1000], Budget())
        delay = solve_passage(chain, start, [names[-1]], Budget()).delay
        found = [delay.tail(time) for time in (*ends[:2], 3550, delay.quantile(1e-6))]
    places = stats.skellam.pmf(np.arange(3100) - 199, 2000, 1000)
    np.testing.assert_allclose(points.snapshots[0].law[names], places, rtol=1e-8, atol=1e-20)
    assert points.methods == ["implicit Padé steps"]

    def beyond(time):
        return quad(lambda t: distance / t * stats.skellam.pmf(distance, 2 * t, t), time, ends[2], epsabs=0)[0]

    assert found[:3] == close([beyond(time) for time in (*ends[:2], 3550)], 1e-7)
    assert 1 - beyond(delay.quantile(1e-6)) == close(1e-6, 1e-4)


def test_thousands_of_closed_classes_around_a_hub():
    ends = np.arange(1, 3001)
    pairs = [move for end in ends.tolist() for move in ([0, end, end], [end, end + 3000, 3], [end + 3000, end, 1])]
    chain = chain_of(pairs)
    assert long_run(chain, at_first(chain)).law == close(np.r_[0, ends / 4, 3 * ends / 4] / ends.sum(), 1e-12)


@pytest.mark.parametrize("time", [0.3, 2e4, 1e15])
def test_points_of_independent_components(time):
    parts = [STIFF, oracle.line(15, 1, 1), np.roll(np.eye(15), 1, axis=1) * 1e-3]
    chain = chain_of(oracle.side_by_side(*parts))
    with by_leaps():
        (snapshot,) = solve_points(chain, at_first(chain), [time], Budget()).snapshots
    starts = [np.eye(len(part))[0] for part in parts]
    own = [start @ expm(time * (part - np.diag(part.sum(axis=1)))) for start, part in zip(starts, parts, strict=True)]
    law, stays = oracle.point(STIFF, starts[0], time)
    others = np.kron(*own[1:]) if time < 1e9 else np.full(225, 1 / 225)
    assert snapshot.law == pytest.approx(np.kron(law, others), rel=1e-7, abs=1e-13)
    assert snapshot.time_in_state.reshape(4, -1).sum(axis=1) == pytest.approx(stays, rel=1e-7, abs=1e-13 * time)


def stages_of_fast_rings(stages, width):
    """The passage to the last state is Erlang's, while the chain spins a billion times as fast."""
    last = stages * width
    spinning = [[state, state - state % width + (state + 1) % width, 1e9] for state in range(last)]
    return chain_of(spinning + [[state, min(state + width, last), 1] for state in range(last)])


def test_a_target_that_the_first_leaps_hardly_reach_is_not_taken_for_a_rare_one():
    chain = stages_of_fast_rings(30, 12)
    with by_leaps():
        found = solve_passage(chain, at_first(chain), [chain.size - 1], Budget()).delay.quantile(1e-6)
    assert found == close(stats.gamma.ppf(1e-6, 30), 1e-7)


@pytest.mark.parametrize("time", [100, 1e6])
def test_a_tail_near_one_keeps_its_nines(time):
    failures = oracle.line(4, [1e-4, 1e-5, 1e-5], [1, 2, 3])
    chain = chain_of(oracle.side_by_side(failures, oracle.line(20, 1, 2), oracle.line(20, 3, 1)))
    with by_leaps():
        tail = solve_passage(chain, at_first(chain), range(1200, 1600), Budget()).delay.tail(time)
    want = oracle.passage_fields(failures, [1, 0, 0, 0], [3], [time])["passage.tail.0.probability"]
    assert 1 - tail == pytest.approx(1 - want, rel=1e-6, abs=2e-16)


def test_a_warning_says_below_which_level_leaps_lose_digits():
    sides = [oracle.line(8, 1, 30), oracle.line(8, 1e-3, 3e-2), oracle.line(8, 1e-4, 1e-3)]
    chain = chain_of(oracle.side_by_side(*sides))
    with by_leaps():
        points = solve_points(chain, at_first(chain), [3000], Budget())
    (note,), (snapshot,) = points.notes, points.snapshots
    want = reduce(np.kron, (oracle.point(side, np.eye(8)[0], 3000)[0] for side in sides))
    assert note.code == "small_values_rough"
    assert snapshot.rough_below < 1e-6
    assert snapshot.law[want > snapshot.rough_below] == close(want[want > snapshot.rough_below], 1e-6)
    assert solve_points(chain, at_first(chain), [1], Budget()).notes == ()
