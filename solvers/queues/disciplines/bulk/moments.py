"""The mean and the variance of a delay under bulk service, from the counts alone.

The wait from an arrival to the end of its window has the factorial moments of the number who come in that time. So the
customers of one cycle are put into groups by how their batch came about, and the waits of each group are summed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array
from solvers.queues.disciplines.bulk.window import Window


@dataclass(frozen=True)
class Groups:
    """One entry for each group. A negative group takes customers out of another."""

    count: Array
    """The mean number of its customers in one cycle."""
    first: Array
    """The sum of their waits."""
    second: Array
    """The sum of the squares."""
    batch: Array
    """The size of their batch."""
    fixed: Array | float = 0.0
    """A further wait, which is the same for all of them."""

    def held_for(self, arrivals: Array, rate: float) -> Groups:
        """After a further wait for this many arrivals, who join the batch."""
        mean = arrivals / rate
        second = self.second + 2 * self.first * mean + self.count * mean * (arrivals + 1) / rate
        return Groups(self.count, self.first + self.count * mean, second, self.batch + arrivals)


def groups_of(window: Window) -> list[Groups]:
    """All the customers of one cycle."""
    rule = window.rule
    short, full, at_a_free_server = _in_short_windows(window), _in_full_windows(window), _at_a_free_server(window)
    if rule.linger:
        return [short, full, at_a_free_server, *_held_by_the_linger(window)]
    held = [each.held_for(np.maximum(rule.minimum - each.batch, 0), rule.rate) for each in (short, at_a_free_server)]
    return [full, *held]


def delay_moments(groups: list[Groups], customers: float, step: float) -> tuple[float, float]:
    """Those of the wait plus `step` for each customer of the batch, over all `customers` of a cycle."""
    shifts = [group.fixed + step * group.batch for group in groups]
    total, squares = 0.0, 0.0
    for group, shift in zip(groups, shifts, strict=True):
        total += float((group.first + group.count * shift).sum())
    mean = total / customers
    for group, shift in zip(groups, shifts, strict=True):
        offset = shift - mean
        squares += float((group.second + offset * (2 * group.first + group.count * offset)).sum())
    return mean, max(squares / customers, 0.0)


def _in_short_windows(window: Window) -> Groups:
    """Those of a window that holds n < b. They came at uniform times within it."""
    size, rate = window.size, window.rate
    waiting, n = window.chain.at_end(size + 3).padded(size + 2).ravel(), np.arange(1, size)
    return Groups(
        count=n * waiting[n],
        first=waiting[n + 1] * n * (n + 1) / (2 * rate),
        second=waiting[n + 2] * n * (n + 1) * (n + 2) / (3 * rate**2),
        batch=n,
    )


def _in_full_windows(window: Window) -> Groups:
    """The first b of a window that holds at least so many."""
    b, rate, waiting = window.size, window.rate, window.chain.at_end(window.size + 3)
    # The sums of 1, k and k(k − 1)/2 over the law of k = q − b − 1 ≥ 0, and then of k = q − b − 2 ≥ 0.
    over_one, over_two = (waiting.shifted(-b - more).moments().ravel() for more in (1, 2))
    first = over_one[:2] @ [b * (b + 1) / 2, b] / rate
    second = over_two @ [b * (b + 1) * (b + 2) / 3, b * (b + 3), 2 * b] / rate**2
    return Groups(np.array([b * window.full]), np.array([first]), np.array([second]), np.array([b]))


def _at_a_free_server(window: Window) -> Groups:
    """Those who find n < a waiting there. Under a linger, they wait for it unless they complete the minimum."""
    rule, count = window.rule, window.chain.idle
    batch, no_wait = np.arange(1, rule.minimum + 1), np.zeros(len(count))
    return Groups(count, no_wait, no_wait, batch, fixed=rule.linger * (batch < rule.minimum))


def _held_by_the_linger(window: Window) -> list[Groups]:
    """The n others of a held batch wait for uniform times up to L, and move from a batch of n to one of n + 1."""
    linger, n = window.rule.linger, np.arange(window.rule.minimum)
    count = n * window.chain.idle
    first, second = linger / 2 * count, linger**2 / 3 * count
    return [Groups(count, first, second, n + 1), Groups(-count, -first, -second, n)]
