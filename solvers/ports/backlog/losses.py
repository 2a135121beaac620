"""The losses of one traffic with many buffers: short ones from one descent, and long ones from shared slabs."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import pairwise

import numpy as np

from solvers.errors import Inaccurate
from solvers.measures.accuracy import COUNT_FLOOR
from solvers.numerics import Array
from solvers.numerics.gth import Trapped
from solvers.ports.backlog.cells import top
from solvers.ports.backlog.choice import AGREED, CHEAP, SHORT, Methods, differing, resolved
from solvers.ports.backlog.elements.middle import Resolution
from solvers.ports.backlog.polynomials import rule_of

_EVERY_BYTE_WORK, _EVERY_BYTE_NUMBERS = 50 * CHEAP, 1e7
"""If it takes no more than these, a descent stops at every byte, so that later questions need no other."""
_LEAST_NUMBERS = 25
"""A buffer costs as much as this many numbers, however few the phases."""
_SMOOTH, _TRUSTED = 30, 1e-12
"""A resolution with this error, in a buffer of this many longest jumps, serves all longer and so smoother ones."""
_SAMPLES = 12
"""Many long buffers within one longest jump are interpolated from this many."""


class Losses:
    """All results are [buffer, stream], for buffers in rising order."""

    def __init__(self, methods: Methods) -> None:
        self._methods, self._traffic = methods, methods.traffic
        self._known: dict[float, Array] = {}
        self._trusted_from, self._trusted = math.inf, methods.resolutions[0]
        """A buffer from which on one resolution is enough, and that resolution."""

    @cached_property
    def _by_byte(self) -> top.Scan | None:
        """A descent that closes every short buffer, if that is cheap."""
        longest = SHORT * self._traffic.reach
        if longest * max(self._traffic.phases**2, _LEAST_NUMBERS) > _EVERY_BYTE_NUMBERS:
            return None
        every = np.arange(1, longest + 1)
        blocks = top.blocks_for(self._traffic, every, scan=True)
        return top.Scan(blocks, every) if blocks.work <= _EVERY_BYTE_WORK else None

    def short(self, buffers: Array) -> Array:
        """The loss probabilities from one descent through cells."""
        if self._by_byte is None or buffers[-1] > SHORT * self._traffic.reach:
            return self._scanned(buffers)
        return np.asarray(self._by_byte.lost(int(buffers[-1]))[buffers - 1] / self._traffic.rates)

    def _scanned(self, buffers: Array) -> Array:
        scan = top.Scan(top.blocks_for(self._traffic, buffers, scan=True), buffers)
        return np.asarray(scan.lost(len(buffers)) / self._traffic.rates)

    def long(self, buffers: Array) -> Array:
        """The same from a middle of elements, for the buffers within one longest jump at a time."""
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
        if buffer >= self._trusted_from:
            with suppress(Trapped):
                return self._known.setdefault(buffer, self._by(self._trusted, buffer))
        for (coarser, earlier), (_, losses) in pairwise(self._ever_finer(buffer)):
            if (error := differing(earlier + COUNT_FLOOR, losses + COUNT_FLOOR)) <= AGREED:
                if error <= _TRUSTED and buffer >= _SMOOTH * self._traffic.reach and losses.min() > COUNT_FLOOR:
                    self._trusted_from, self._trusted = buffer, coarser
                return self._known.setdefault(buffer, losses * resolved(earlier, losses))
        raise Inaccurate(f"No two resolutions agree on the losses with a buffer of {buffer:.0f} bytes.")

    def _ever_finer(self, buffer: float) -> Iterator[tuple[Resolution, Array]]:
        for resolution in self._methods.usable(buffer):
            with suppress(Trapped):
                yield resolution, self._by(resolution, buffer)

    def _by(self, resolution: Resolution, buffer: float) -> Array:
        return np.asarray(self._methods.lost(resolution, buffer) / self._traffic.rates)

    def _nearby(self, buffers: Array) -> Array:
        """By a polynomial in the buffer, or by one on each half if its last Legendre terms are too large."""
        if len(buffers) <= _SAMPLES:
            return np.array([self._at(buffer) for buffer in buffers.tolist()])
        rule, span = rule_of(_SAMPLES), buffers[-1] - buffers[0]
        samples = np.array([self._at(buffer) for buffer in (buffers[0] + span * rule.nodes).tolist()])
        last_terms = abs((rule.weights[:, None] * rule.legendre[:, -2:]).T @ samples).max(axis=0)
        if (last_terms <= AGREED * (samples.min(axis=0) + COUNT_FLOOR)).all():
            return np.asarray(rule.basis((buffers - buffers[0]) / span) @ samples)
        return np.concatenate([self._nearby(half) for half in np.array_split(buffers, 2)])
