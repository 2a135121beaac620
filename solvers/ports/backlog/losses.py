"""The losses of one traffic with many buffers: short ones from one descent, and long ones from shared slabs."""

import numpy as np

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.numerics.gth import Trapped
from solvers.ports.backlog import top
from solvers.ports.backlog.routes import AGREED, CHEAP, LOSS_FLOOR, SHORT, Routes, differing, resolved
from solvers.ports.backlog.rule import rule_of

_EVERY_BYTE_WORK, _EVERY_BYTE_NUMBERS = 20 * CHEAP, 3e6
"""If it takes no more than these, a descent stops at every byte, so that later questions need no other."""
_FIRST_SCAN = 2
"""Such a descent ends at this many of the longest jumps, unless more is asked for."""
_SAMPLES = 12
"""Many long buffers within one longest jump are interpolated from this many."""


class Losses:
    """All results are [buffer, stream], for buffers in rising order."""

    def __init__(self, routes: Routes) -> None:
        self._routes, self._traffic = routes, routes.traffic
        self._by_byte = np.zeros((0, len(self._traffic.streams)))
        self._known: dict[float, Array] = {}

    def short(self, buffers: Array) -> Array:
        longest, reach = int(buffers[-1]), self._traffic.reach
        if longest > len(self._by_byte):
            limit = max(longest, (_FIRST_SCAN if longest <= _FIRST_SCAN * reach else SHORT) * reach)
            every = np.arange(1, limit + 1) if limit * self._traffic.phases**2 <= _EVERY_BYTE_NUMBERS else None
            if every is None or (blocks := top.blocks_for(self._traffic, every, scan=True)).work > _EVERY_BYTE_WORK:
                return self._scanned(buffers)
            self._by_byte = top.scan(blocks, every) / self._traffic.rates
        return np.asarray(self._by_byte[buffers - 1])

    def _scanned(self, buffers: Array) -> Array:
        return np.asarray(top.scan(top.blocks_for(self._traffic, buffers, scan=True), buffers) / self._traffic.rates)

    def long(self, buffers: Array) -> Array:
        stretches = np.flatnonzero(np.diff(buffers // self._traffic.reach)) + 1
        return np.concatenate([self._stretch(part) for part in np.split(buffers, stretches)])

    def _stretch(self, buffers: Array) -> Array:
        try:
            return self._nearby(buffers)
        except Inaccurate:
            if not top.fits(top.blocks_for(self._traffic, buffers, scan=True)):
                raise
            return self._scanned(buffers)

    def _at(self, buffer: float) -> Array:
        """The losses by the first two resolutions that agree."""
        if buffer in self._known:
            return self._known[buffer]
        earlier = None
        for resolution in self._routes.usable(buffer):
            try:
                losses = self._routes.lost(resolution, buffer) / self._traffic.rates
            except Trapped:
                continue
            if earlier is not None and differing(earlier + LOSS_FLOOR, losses + LOSS_FLOOR) <= AGREED:
                return self._known.setdefault(buffer, losses * resolved(earlier, losses))
            earlier = losses
        raise Inaccurate(f"No two resolutions agree on the losses with a buffer of {buffer:.0f} bytes.")

    def _nearby(self, buffers: Array) -> Array:
        if len(buffers) <= _SAMPLES:
            return np.array([self._at(buffer) for buffer in buffers.tolist()])
        rule, span = rule_of(_SAMPLES), buffers[-1] - buffers[0]
        samples = np.array([self._at(buffer) for buffer in (buffers[0] + span * rule.nodes).tolist()])
        last_terms = abs((rule.weights[:, None] * rule.legendre[:, -2:]).T @ samples).max(axis=0)
        if (last_terms <= AGREED * (samples.min(axis=0) + LOSS_FLOOR)).all():
            return np.asarray(rule.basis((buffers - buffers[0]) / span) @ samples)
        return np.concatenate([self._nearby(half) for half in np.array_split(buffers, 2)])
