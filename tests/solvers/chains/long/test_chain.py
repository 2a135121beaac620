"""Halving, against plain GTH elimination of the same chain written out."""

import numpy as np
import pytest

from solvers.chains.long import chain as long_chain
from solvers.chains.long.chain import LongChain, Rows
from tests.support import close

PHASES, LAST_LEVELS = 2, 3


@pytest.fixture(autouse=True)
def halve_whenever_possible(monkeypatch):
    monkeypatch.setattr(long_chain, "_LEVEL_OVERHEAD", 1e30)
    monkeypatch.setattr(long_chain, "_LISTING_COST", 1e60)


def random_rows(weights):
    rng = np.random.default_rng(len(weights))
    first, blocks = rng.random((3, PHASES, PHASES)), rng.random((len(weights), PHASES, PHASES))
    blocks *= np.array(weights)[:, None, None]
    return [part / part.sum(axis=(0, 2), keepdims=True) for part in (first, blocks)]


def written_out(first, blocks, levels):
    """A jump past the top lands two levels under it, so the last levels are not like the others."""
    moves = np.zeros((levels, PHASES, levels, PHASES))
    moves[0, :, : len(first)] = first.swapaxes(0, 1)
    for level in range(1, levels):
        for target, block in enumerate(blocks, level - 1):
            moves[level, :, target if target < levels else max(levels - LAST_LEVELS, level - 1)] += block
    return moves.reshape(levels * PHASES, -1)


def by_gth(moves):
    """State by state from the top, which moves down by no more than a level."""
    moves, law = moves.copy(), np.ones(len(moves))
    for state in range(len(moves) - 1, 0, -1):
        below = slice(max(state - 2 * PHASES, 0), state)
        moves[:state, state] /= moves[state, below].sum()
        moves[:state, below] += np.outer(moves[:state, state], moves[state, below])
    for state in range(1, len(moves)):
        law[state] = law[:state] @ moves[:state, state]
    return (law / law.sum()).reshape(-1, PHASES)


def solved(rows, moves, levels):
    return LongChain(rows, levels, moves[-(rows.reach + LAST_LEVELS) * PHASES :, -LAST_LEVELS * PHASES :])


FALLING, LEVEL, RISING, ODD_JUMPS = [3, 1, 1, 0.2], [1.6, 1, 1, 0.3], [1, 1, 1, 0.3], [3, 0, 0, 0, 1]


@pytest.mark.parametrize("weights", [FALLING, LEVEL, RISING, ODD_JUMPS])
def test_one_set_of_rows_gives_every_level_of_chains_of_several_heights(weights):
    first, blocks = random_rows(weights)
    rows = Rows.of(first, blocks)
    for levels in (515, 322, 130):
        moves = written_out(first, blocks, levels)
        assert solved(rows, moves, levels).law(levels, 1, 1).rows == close(by_gth(moves), 1e-11)
    assert rows.halved(500)


@pytest.mark.parametrize("weights", [FALLING, LEVEL, RISING])
def test_an_abridged_law_has_the_ends_and_the_moments_of_the_whole(weights):
    (first, blocks), levels = random_rows(weights), 700
    moves = written_out(first, blocks, levels)
    law, whole = solved(Rows.of(first, blocks), moves, levels).law(5, 3, 4), by_gth(moves)
    assert len(law.rows) == 12
    assert law.rows[:5] == close(whole[:5])
    assert law.rows[-4:] == close(whole[-4:])
    pmf, moments = whole.sum(axis=1), law.moments()
    mean = pmf @ np.arange(levels)
    assert [moments.mean, moments.variance] == close([mean, pmf @ (np.arange(levels) - mean) ** 2])
    assert moments.sums[0] == close(whole.sum(axis=0))
