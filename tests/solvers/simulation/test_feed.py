"""The merged moves of several flows."""

import numpy as np
import pytest

from solvers.laws.atoms import Deterministic, Discrete
from solvers.laws.families import Uniform
from solvers.simulation.inputs.feed import Feed
from solvers.simulation.inputs.spells import Spells
from solvers.traffic.bmap import Bmap, Renewal
from solvers.traffic.envelope import burst_and_rate
from solvers.traffic.paced import PacedOnOff, Periodic
from solvers.traffic.superposition import Superposition


def moves_of(feed, blocks):
    taken = []
    for _ in range(blocks):
        taken.append(feed.merged[:-1].copy())
        feed.next_move[0] = len(feed.merged) - 1
        feed.refill()
    return np.concatenate(taken)


def test_each_flow_keeps_its_rate_in_the_counted_time():
    nested = Superposition([Bmap.from_poisson(1, [0.5, 0.5]), Bmap.from_on_off(3, 1, 2, 1)])
    flows = [Periodic(20, 2), PacedOnOff(10, 0.7, 1.3, 2), nested, Renewal(Uniform(0, 1)), Renewal(Discrete([1, 2]))]
    moves = moves_of(Feed(flows, 0, Spells.of(flows, [Deterministic(0.02)] * len(flows))), 40)
    counted_time = moves["gap"][1:] @ moves["counted"][:-1]
    rates = np.bincount(moves["flow"], moves["batch"] * moves["counted"]) / counted_time
    assert rates == pytest.approx([flow.rate for flow in flows], rel=0.02)
    assert counted_time / moves["gap"].sum() == pytest.approx(0.5, abs=0.01)


def test_a_paced_source_keeps_its_gap_and_its_envelope():
    paced = PacedOnOff(1, 5, 2, 1.25)
    moves = moves_of(Feed([paced], 0), 2)
    gaps = np.diff(np.cumsum(moves["gap"])[moves["batch"] > 0])
    assert gaps.min() == pytest.approx(1 / burst_and_rate(paced)[1])
    # A gap is longer only if the source turns off within it.
    assert np.mean(gaps < 0.8 + 1e-9) == pytest.approx(np.exp(-0.8 / 5), abs=0.01)


def test_offsets_are_even_and_new_in_each_spell():
    """Two offsets are less than a quarter of the period apart, either way, half of the time."""
    flows = [Periodic(1, 1), Periodic(1, 1)]
    moves = moves_of(Feed(flows, 0, Spells.of(flows, [Deterministic(0.4)] * 2)), 8)
    times, sends = np.cumsum(moves["gap"]), (moves["batch"] > 0) & moves["counted"]
    spells = np.cumsum(np.diff(moves["counted"], prepend=False) & moves["counted"])
    offsets = [
        dict(zip(spells[own], times[own], strict=True)) for own in (sends & (moves["flow"] == n) for n in (0, 1))
    ]
    apart = np.array([(offsets[1][spell] - offsets[0][spell]) % 1 for spell in offsets[0].keys() & offsets[1].keys()])
    assert len(apart) > 3000
    assert np.histogram(apart, 4, (0, 1))[0] / len(apart) == pytest.approx([0.25] * 4, abs=0.03)


def test_one_timetable_alone_needs_no_spells():
    assert Spells.of([Periodic(1, 1), Bmap.from_poisson(1)], [Deterministic(0.1)] * 2) is None
