"""The phase of some classes, watched only while none of their work is present (Takine and Hasegawa, 1994).

This censoring cuts their busy periods out of time. In *cut-out time* the phase has the generator

    Q = D_0 + Σ_j Σ_n D_jn·G_j^n,    where G_j = E[e^(Q·S_j)],

and e^(Qx) is where it stands once the work x, and all that came meanwhile, is done. With T_j = E ∫_0^S_j e^(Qu) du,

    D − (I − Γ)·Q = 0,    where Γ = Σ_j Σ_n D_jn·(I + G_j + … + G_j^(n−1))·T_j.

Residuals are taken in this second form, whose rounding is that of the slow rates, however long a burst lasts.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from solvers.laws.base import Law
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.occupation import Occupation, OccupationSemigroup
from solvers.numerics.fixed_point import fixed_point
from solvers.numerics.floats import LEAST
from solvers.queues.priorities.bursty.mix import Mix, Stream, polynomial, service_starts
from solvers.queues.priorities.bursty.stand_in import first_guess, stand_in
from solvers.queues.priorities.bursty.triangular import Triangular, widened

_LEAST_SHARE = 1e-3
"""A step leaves an entry at least this share of what it was, so that none turns negative."""
_FLOOR = 1e-2
"""Moments need the entries of E only to the rounding of this share of their row's largest."""


class CutOut:
    """Q for a mix whose load is under 1. `rate` bounds the rates of every generator that it will be joined with."""

    def __init__(self, mix: Mix, rate: float) -> None:
        self.mix, self.rate = mix, rate
        self.generator = self._solve() if mix.streams and mix.phases > 1 else mix.generator

    def service(self, law: Law) -> Occupation:
        """G and T for this law."""
        return self._service_under(self.generator, law)

    def _service_under(self, q: Array, law: Law) -> Occupation:
        if len(q) == 1:
            return Occupation(np.ones((1, 1)), np.full((1, 1), law.mean))
        semigroup = OccupationSemigroup(q, self.rate)
        return semigroup.parts(semigroup.settle(law.exponentiate(semigroup)))

    @cached_property
    def gammas(self) -> list[Array]:
        """The part of Γ that each class makes."""
        services = [(stream, self.service(stream.service)) for stream in self.mix.streams]
        return [service_starts(stream.batches, g) @ time for stream, (g, time) in services]

    @cached_property
    def gamma(self) -> Array:
        return sum(self.gammas, np.zeros_like(self.generator))

    @cached_property
    def free(self) -> Array:
        """The probability that none of the work is present, by phase. It is π·(I − Γ)."""
        return (1 - self.mix.load) * gth.stationary(self.generator)

    @cached_property
    def occupied(self) -> Array:
        """The probability that some is."""
        return np.asarray(self.mix.stationary @ self.gamma)

    @cached_property
    def ladder_sum(self) -> Array:
        """(I − Γ)⁻¹, the sum over any number of ladder heights."""
        return gth.inverse_from_left(self.gamma, self.mix.stationary + LEAST, self.free)

    def _solve(self) -> Array:
        """Newton's method with the derivative of a stand-in, from the stand-in's own Q."""
        start, gammas = first_guess(self.mix)

        def step(rates: Array) -> Array:
            change = stand_in(self.mix, gammas, rates).solve(self._residual(gth.generator(rates)))
            return gth.off_diagonal(np.maximum(rates + change, _LEAST_SHARE * rates))

        return gth.generator(fixed_point(step, start, "the busy periods of the classes"))

    def _residual(self, q: Array) -> Array:
        """D − (I − Γ)·Q. For a class that is `fast`, the T·Q in its term is taken as G − I."""
        known, gamma_less_one = self.mix.generator, -np.eye(len(q))
        for stream in self.mix.streams:
            g, time = self._service_under(q, stream.service)
            if stream.fast:
                known = known + service_starts(stream.batches, g) @ (g - np.eye(len(q)))
            else:
                gamma_less_one += service_starts(stream.batches, g) @ time
        return gth.generator(known + gamma_less_one @ q)

    def extended(self, source: Array, right: Triangular) -> Triangular:
        """[[Q, E], [0, right]], where E = source + Σ_j Σ_n D_jn·(the block of G_j^n in the place of E).

        So `source` holds the rates of some events in real time, and E their rates in cut-out time. An event in a
        busy period is followed by `right` for as long as the work that is left at that moment.
        """
        coupling, start = np.zeros_like(source), 0
        # As `right` is triangular, each block column of E depends only on those before it.
        for blocks, size in enumerate(right.sizes, 1):
            own = slice(start, start + size)
            known = source[:, own]
            if start:
                so_far = right.first(blocks).under(self.generator, coupling[:, : own.stop])
                known = known + sum((self._after_work(one, so_far)[:, -size:] for one in self.mix.streams), 0.0)
            coupling[:, own] = self._coupling(known, right.matrix[own, own])
            start = own.stop
        return right.under(self.generator, coupling)

    def _after_work(self, stream: Stream, joined: Triangular) -> Array:
        """The first block row of Σ_n D_n·G^n, with `joined` in the place of Q."""
        g = joined.during(stream.service, self.rate)
        return np.asarray(polynomial(widened(stream.batches, len(g)), g) @ g)

    def _coupling(self, source: Array, right: Array) -> Array:
        """E, where `right` is a single generator. Newton's method again, with the stand-in's derivative."""
        if len(right) == 1 or not self.mix.streams or not source.any():
            return np.asarray(self.ladder_sum @ source)
        derivative = stand_in(self.mix, self.gammas, right)
        start = derivative.solve(source)
        # The iteration judges each entry by its relative change, so it runs on E raised by a floor.
        floor = _FLOOR * start.max(axis=1, keepdims=True)

        def step(raised: Array) -> Array:
            coupling = np.maximum(raised - floor, 0)
            change = derivative.solve(self._coupling_residual(coupling, source, right))
            return np.asarray(floor + np.maximum(coupling + change, _LEAST_SHARE * coupling))

        return np.asarray(np.maximum(fixed_point(step, floor + start, "the moments of the delays") - floor, 0))

    def _coupling_residual(self, coupling: Array, source: Array, right: Array) -> Array:
        """In the second form, as for Q. A third block column adds up the second over time, which gives T's block."""
        size = len(right)
        with_time = Triangular(np.zeros((size, size)), [size]).under(right, np.eye(size))
        joined = with_time.under(self.generator, widened(coupling, 2 * size))
        residual = source + self._slow_gamma_less_one @ coupling
        for stream in self.mix.streams:
            of_g, of_time = np.hsplit(self._after_work(stream, joined)[:, self.mix.phases :], 2)
            residual += of_g if stream.fast else of_time @ right
        return np.asarray(residual)

    @cached_property
    def _slow_gamma_less_one(self) -> Array:
        """Γ − I without the classes that are `fast`. Its diagonal comes from π·(I − Γ), as a subtraction loses it."""
        weights, moves = self.mix.stationary + LEAST, gth.off_diagonal(self.gamma)
        whole = moves - np.diag((weights @ moves + self.free) / weights)
        fast = [gamma for gamma, one in zip(self.gammas, self.mix.streams, strict=True) if one.fast]
        return np.asarray(whole - sum(fast))
