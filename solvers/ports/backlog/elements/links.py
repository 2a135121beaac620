"""Jumps from one element of the buffer's middle to another, where a polynomial stands for the law on each."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from solvers.numerics import Array
from solvers.ports.backlog.polynomials import Drain, Rule, products, rule_of
from solvers.ports.backlog.traffic import Traffic

_LINKS_KEPT = 64


class Links:
    """A link is [kind of jump, node of the source, node of the target].

    A row tells where a unit of mass at its node lands, as signed masses at the target's nodes.
    """

    def __init__(self, traffic: Traffic) -> None:
        self.traffic, self.jumps = traffic, traffic.jumps
        self.between = lru_cache(_LINKS_KEPT)(self._between)

    def _between(self, rule: Rule, width: float, target: Rule, target_foot: float, target_width: float) -> Array:
        """The link from an element to one whose foot is `target_foot` higher.

        Their overlap after a jump is a polynomial in its size between the sizes at which two of their ends meet.
        So a few stand-ins can take the place of many sizes.
        """
        link = np.zeros((len(self.jumps.rates), rule.order, target.order))
        meetings = np.unique(target_foot + np.array([-width, 0, target_width - width, target_width]))
        for low, high in pairwise(meetings):
            sizes, shares = self._sizes_in(low, high)
            if len(sizes) > rule.order + target.order:
                stand_ins, low, span = rule_of(rule.order + target.order), sizes[0], sizes[-1] - sizes[0]
                sizes, shares = low + span * stand_ins.nodes, shares @ stand_ins.basis((sizes - low) / span)
            if len(sizes):
                own = np.zeros(len(sizes)), np.full(len(sizes), width)
                shifted = target_foot - sizes, np.full(len(sizes), target_width)
                link += np.tensordot(shares, products(rule, own, target, shifted), 1)
        return np.asarray(link / (width * rule.weights[:, None]))

    def from_empty(self, target: Rule, target_foot: float, target_width: float) -> Array:
        """The link from the level 0, as from an element with one node."""
        sizes, shares = self._sizes_in(target_foot, target_foot + target_width)
        return np.asarray(shares @ target.basis((sizes - target_foot) / target_width))[:, None]

    def _sizes_in(self, low: float, high: float) -> tuple[Array, Array]:
        first, last = np.searchsorted(self.jumps.sizes, [low, high], side="right")
        return self.jumps.sizes[first:last], self.jumps.shares[:, first:last]

    def drain(self, rule: Rule, width: float) -> Drain:
        """An element's own equation, with the jumps that stay inside it."""
        return Drain.of(rule, width, self.traffic.hidden, self.between(rule, width, rule, 0.0, width), self.jumps.rates)

    def forcing(self, link: Array, passages: Array) -> Array:
        """[(node, phase), column]: the rates of the jumps along a link, times the passages from where they land."""
        kinds, nodes, targets = link.shape
        landed = (link @ passages.reshape(targets, -1)).reshape(kinds, nodes, self.traffic.phases, -1)
        return np.asarray((self.jumps.rates[:, None] @ landed).sum(axis=0).reshape(-1, passages.shape[1]))

    def landings(self, link: Array, masses: Array) -> Array:
        """The rates at which jumps along a link land at each (node, phase)."""
        jumping = masses.reshape(-1, self.traffic.phases) @ self.jumps.rates
        return np.asarray((link.transpose(0, 2, 1) @ jumping).sum(axis=0).ravel())
