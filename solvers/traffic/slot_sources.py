"""Identical Markov-modulated sources in discrete time, lumped into one chain (as in Daigle, section 7.4).

The state is the occupancy: how many sources are in each phase. It is built up one source at a time.
"""

from typing import NamedTuple

import numpy as np

from solvers.numerics import Array
from solvers.numerics.series import convolve
from solvers.traffic.occupancy import occupancies, with_one_more


class LumpedSources(NamedTuple):
    """transitions[i, j] leads from occupancy i to j, and pmfs[k, j] is the probability of k packets in j."""

    transitions: Array
    pmfs: Array


def lumped_sources(transitions: Array, pmfs: list[Array], sources: int) -> LumpedSources:
    """`sources` copies of a source that moves by `transitions` and has the count law pmfs[i] in phase i.

    Each law has the shape (counts, 1, 1), like the head of a scalar `Series`.
    """
    lumped = LumpedSources(np.ones((1, 1)), np.ones((1, 1)))
    for members in range(sources):
        lumped = _with_another_source(lumped, members, transitions, pmfs)
    return lumped


def _with_another_source(others: LumpedSources, members: int, transitions: Array, pmfs: list[Array]) -> LumpedSources:
    """The chain of members + 1 sources, from that of `members`.

    The sources are alike, so any one of them can count as the new one. In each state it is taken from the
    first phase in use. It moves independently of the others, and its count is added to theirs.
    """
    phases = len(pmfs)
    joined = with_one_more(members, phases)
    new_source_phase = np.argmax(occupancies(members + 1, phases) > 0, axis=1)
    size, counts = len(new_source_phase), len(others.pmfs) + max(len(pmf) for pmf in pmfs) - 1
    all_transitions, all_pmfs = np.zeros((size, size)), np.zeros((counts, size))
    for phase, pmf in enumerate(pmfs):
        other_states = np.flatnonzero(new_source_phase[joined[:, phase]] == phase)
        states = joined[other_states, phase]
        all_transitions[states] = _joint_moves(others.transitions[other_states], transitions[phase], joined, size)
        all_pmfs[:, states] = convolve(others.pmfs[:, other_states, None], pmf, counts)[:, :, 0]
    return LumpedSources(all_transitions, all_pmfs)


def _joint_moves(others: Array, own: Array, joined: Array, size: int) -> Array:
    """The others enter j by others[:, j] and the new source enters i by own[i], which makes the state joined[j, i]."""
    rows = np.zeros((len(others), size))
    for phase in np.flatnonzero(own):
        rows[:, joined[:, phase]] += own[phase] * others
    return rows
