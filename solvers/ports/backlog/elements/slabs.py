"""Slabs of 1, 2, 4, … like elements. Each is two of the one before, so a buffer costs the logarithm of its length."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.numerics import Array, gth
from solvers.numerics.floats import LEAST
from solvers.ports.backlog.elements.links import Links
from solvers.ports.backlog.polynomials import Rule, at_head, sum_of_products

POWERS = 3
"""Moments are of the orders 0, 1 and 2."""
_DRIFT_LENGTH, _NEAR_ONE = 64, 1e-3
"""The rounding of the drift matters only in a slab of this many elements, and at a load this close to 1."""
_LEAST_WAY = 1e-3
"""Wald's identity tells the chance of the far end only where its term is this share of the others."""


@dataclass(frozen=True)
class Slab:
    """How the backlog leaves a slab, from a landing in its lowest element and from its head.

    It leaves by a jump to a (node, phase) of the element above, or in a phase through the foot. `falling` and
    `crossing` have as many more columns, for the mean time spent in each phase until it leaves either way.
    """

    rising: Array
    """From a landing, by a jump."""
    falling: Array
    """From a landing, through the foot."""
    returning: Array
    """From the head, by a jump."""
    crossing: Array
    """From the head, through the foot."""
    visits: Array | None = None
    """The mean passages down through the middle of the slab, from one of them."""

    @staticmethod
    def conserving(up: Array, down: Array, visits: Array | None = None) -> "Slab":
        """The slab with these rows, of which the last are from the head, scaled in place to chances that sum to 1.

        Doubling would otherwise double their rounding each time.
        """
        landings, phases = up.shape[1], down.shape[1] // 2
        sums = up.sum(axis=1, keepdims=True) + down[:, :phases].sum(axis=1, keepdims=True)
        for part in (up, down[:, :phases]):
            part /= sums
            part[abs(part) < LEAST] = 0
        return Slab(up[:landings], down[:landings], up[landings:], down[landings:], visits)

    def masses(self, entering: "Entering") -> Array:
        """The time spent in the slab, by phase."""
        phases = len(self.crossing)
        return np.asarray(entering.landed @ self.falling[:, phases:] + entering.at_head @ self.crossing[:, phases:])

    def doubled(self) -> "Slab":
        """Two of these, one on the other. The backlog may cross between them any number of times before it leaves."""
        phases = len(self.crossing)
        turning = self.falling[:, :phases]
        escaping = self.crossing[:, :phases].sum(axis=1) + self.returning @ self.rising.sum(axis=1)
        visits = gth.inverse(self.returning @ turning, escaping)
        down_at_middle = np.vstack([self.rising @ turning, self.crossing[:, :phases]]) @ visits
        up_at_middle = down_at_middle @ self.returning
        up_at_middle[:-phases] += self.rising
        up, down = up_at_middle @ self.rising, down_at_middle @ self.crossing
        up[-phases:] += self.returning
        down[:-phases] += self.falling
        down[-phases:, phases:] += self.crossing[:, phases:]
        down[:, phases:] += up_at_middle @ self.falling[:, phases:]
        return Slab.conserving(up, down, visits)


class Entering(NamedTuple):
    """The rates at which the backlog enters a slab: by landings, and through its head. There may be many rows."""

    landed: Array
    at_head: Array


class Slabs:
    """slabs[n] spans 2^n elements. It is built when first asked for."""

    def __init__(self, links: Links, rule: Rule, width: float) -> None:
        self.rule, self.width, self.phases = rule, width, links.traffic.phases
        self._traffic = links.traffic
        self._drain = links.drain(rule, width)
        up = self._drain.values(sum_of_products(links.between(rule, width, rule, width, width), links.jumps.rates))
        down = np.hstack([self._drain.from_foot(), self._drain.values(np.tile(np.eye(self.phases), (rule.order, 1)))])
        self._slabs = [Slab.conserving(np.vstack([up, at_head(rule, up)]), np.vstack([down, at_head(rule, down)]))]

    def __getitem__(self, doublings: int) -> Slab:
        while len(self._slabs) <= doublings:
            slab = self._slabs[-1].doubled()
            self._hold_to_the_drift(slab, self.width * 2.0 ** len(self._slabs))
            self._slabs.append(slab)
        return self._slabs[doublings]

    def _hold_to_the_drift(self, slab: Slab, length: float) -> None:
        """Scale the chances of leaving by the far end, in place, so that Wald's identity holds.

        Level + surplus(phase) − (load − 1)·time is a martingale. Near a load of 1, doubling would otherwise multiply
        the rounding of an element's drift by the length of the buffer.
        """
        traffic, phases = self._traffic, self.phases
        if length < _DRIFT_LENGTH * self.width or abs(traffic.load - 1) > _NEAR_ONE:
            return
        by_phase, scale = traffic.surplus, self.width + abs(traffic.surplus).max()
        at_nodes = np.add.outer(self.width * self.rule.nodes, by_phase).ravel()
        for up, down, start, from_head in (
            (slab.rising, slab.falling, at_nodes, False),
            (slab.returning, slab.crossing, by_phase, True),
        ):
            far = down[:, :phases] if from_head else up
            # The mean distance to the end by which it leaves: as the slab has it, and as the identity does.
            way = far.sum(axis=1) * (-length if from_head else length)
            drifted = (traffic.load - 1) * down[:, phases:].sum(axis=1)
            due = start + drifted - up @ at_nodes - down[:, :phases] @ by_phase
            telling = abs(way) > _LEAST_WAY * (scale + abs(drifted))
            far[telling] *= (due[telling] / way[telling])[:, None]

    def halves(self, doublings: int, entering: Entering) -> tuple[Entering, Entering]:
        """What enters the lower and the upper half."""
        half, phases = self[doublings - 1], self.phases
        rising = entering.landed @ half.rising
        first_down = rising @ half.falling[:, :phases] + entering.at_head @ half.crossing[:, :phases]
        down = first_down @ self[doublings].visits
        return Entering(entering.landed, down), Entering(rising + down @ half.returning, entering.at_head)

    def masses(self, entering: Entering) -> Array:
        """[..., node, phase] in one element."""
        heads = self.rule.at_head[:, None] * entering.at_head[..., None, :]
        return self._drain.masses(entering.landed + heads.reshape(entering.landed.shape)).reshape(heads.shape)

    def moments(self, doublings: int, entering: Entering) -> Array:
        """[end, order, phase]: the moments of the distance from the foot, and of that from the head.

        All elements are alike, so what enters them is summed first, weighted by powers of their distance.
        """
        # The rows run over (end, order). In the whole slab, only the order 0 has any weight.
        first = np.tile(np.eye(POWERS)[:, :1], (2, 1))
        entering = Entering(first * entering.landed, first * entering.at_head)
        for left in range(doublings, 0, -1):
            lower, upper = self.halves(left, entering)
            shift = shifting(self.width * 2.0 ** (left - 1))
            landed = _folded(lower.landed, upper.landed, shift)
            entering = Entering(landed, _folded(lower.at_head, upper.at_head, shift))
        masses = self.masses(entering).reshape(2, POWERS, self.rule.order, -1)
        distances = self.width * np.array([self.rule.nodes, 1 - self.rule.nodes])
        return np.asarray(np.einsum("enpq,eqnm->epm", shifting(distances), masses))


def _folded(lower: Array, upper: Array, shift: Array) -> Array:
    """The weighted sum for two halves. The upper one is further from the foot by `shift`, the lower from the head."""
    from_foot, from_head = slice(POWERS), slice(POWERS, None)
    return np.vstack([lower[from_foot] + shift @ upper[from_foot], shift @ lower[from_head] + upper[from_head]])


def shifting(distance: Array | float) -> Array:
    """[..., order, order]: the matrix that turns the moments of x into those of x + distance."""
    by = np.asarray(distance, dtype=float)
    one, zero = np.ones_like(by), np.zeros_like(by)
    return np.moveaxis(np.array([[one, zero, zero], [by, one, zero], [by * by, 2 * by, one]]), (0, 1), (-2, -1))
