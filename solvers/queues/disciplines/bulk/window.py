"""The window X: as a service ends, the time since the last customer of its batch came, or since it began if later.

All who wait came within the window, and they are a Poisson process on it, whatever its length. The next batch begins
with the first b of them. So X = Y + S + n·d, where Y is the wait of the last customer of a full batch, and else 0.

With z = 1 − s/λ, the (i + 1)th customer of a window has waited until its end with the transform r_i, where

    z·r_i = r_(i−1) − P(q = i),    r_(−1) = E[e^(−sX)],    r_(b−1) = E[e^(−sY); Y > 0].

The recursion is stable upwards where |z| > 1, and downwards elsewhere.
"""

import math
from functools import cached_property

import numpy as np
from scipy.fft import fft, ifft, next_fast_len
from scipy.special import comb, expm1

from solvers.laws.atoms import Deterministic, Discrete
from solvers.laws.base import Law, in_chunks
from solvers.laws.composite import Mixture, Sum
from solvers.numerics import Array
from solvers.numerics.floats import TINY
from solvers.numerics.inversion.kinks import NO_KINKS, Cutoff, Kinks
from solvers.numerics.series import sums_beyond
from solvers.numerics.series.polynomials import polynomial, power_table
from solvers.queues.disciplines.bulk.chain import BulkChain

_LOG_GROWTH = 2.5
"""Near |z| = 1, the recursion may magnify an error by e to this power, about one digit."""
_LOG_DAMPING = 40
"""A power series is cut where its terms have fallen by e to this power, which is under rounding."""
_POINTS_A_COUNT, _LOG_ALIASING = 8, 33
"""Cauchy's formula takes this many points for each coefficient, on a circle that damps the aliases by e to this power.
Rounding is magnified by e^(33/8) = 62."""
_UNSEEN_POINT = 1e-15
"""A point of the circle is left out where the transform of a full service is under this share of its largest value."""
_POINTS_AT_A_TIME = 2048
"""Points of the circles whose tables of powers stay in the cache together."""
_FAR_RATIO, _FAR_TERMS = 3.0, 40
"""Where |z| is over the first, this many of its inverse powers leave only rounding."""
_LARGEST_LOG_Z = 100
"""A tail that falls faster than this from one count to the next is taken to fall so fast."""


class Window:
    """The transforms are sums over the customers of one window. They take a vector s."""

    def __init__(self, chain: BulkChain) -> None:
        self.chain, self.rule, self.rate, self.size = chain, chain.rule, chain.rule.rate, chain.size
        self.decay = min(self.rate * math.expm1(min(chain.log_z, _LARGEST_LOG_Z)), self.rule.service.decay)
        self._short = chain.waiting[:-1]
        """P(q = i) for i < b."""
        self.full = float(chain.waiting[-1]) + chain.overfull
        """P(q ≥ b), which is P(Y > 0)."""
        filled_while_idle = float(chain.idle[-1]) if self.rule.minimum == self.size else 0.0
        self._fresh = np.append(chain.clearing[:-1], filled_while_idle)
        """P(the batch has n, and Y = 0)."""

    @cached_property
    def _fresh_extra(self) -> Law:
        """The law of n·d, given that Y = 0."""
        return Discrete(self.rule.per_customer * np.arange(self.size + 1), self._fresh)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        """The atoms of X, which it has only where Y = 0."""
        if not self._fresh.any():
            return NO_KINKS
        return self.rule.service_of(self._fresh).kinks(cutoff) * float(self._fresh.sum())

    def waits(self, s: Array) -> Array:
        """Σ_(i<b) r_i: for the first b customers, until the window ends."""
        s = s + 0j
        service_tail, z = self.rule.service.tail_transform(s), 1 - s / self.rate
        last, result = self._last_wait(s, service_tail), np.empty(len(s), complex)
        up, ones = abs(z) > 1, np.ones(self.size)
        window = (1 - s * service_tail) * (self._extra_time(s) + np.exp(-s * self._full_extra) * last)
        u = 1 / z[up]
        result[up] = u * (window[up] * polynomial(ones, u) - polynomial(np.cumsum(self._short)[::-1], u))
        result[~up] = last[~up] * polynomial(ones, z[~up]) + polynomial(sums_beyond(self._short), z[~up])
        return result

    def waits_by_number(self, s: Array, most: int) -> Array:
        """The same for the windows that hold just n customers, as [s, n − 1] for n up to `most`, which is under b.

        They came at uniform times, which gives λ·E[P(Poisson(λX) = n − 1)·(1 − e^(−sX))/s].
        """
        s, rule = s + 0j, self.rule
        in_service = rule.service.weights(self.rate, most, s)
        # `before` is for the part of the window before S, and `damped` for all of it: E[e^(−sX)·P(Poisson(λX) = n)].
        before = np.zeros_like(in_service)
        if self._fresh.any():
            before = self._fresh.sum() * self._fresh_extra.weights(self.rate, most, s)
        far = abs(s) > self._far_from(float(s.real.min()))
        if far.any():
            extra = Deterministic(self._full_extra).weights(self.rate, most, s[far])
            before[far] += _products(self._in_last_wait(s[far]), extra)
        damped = _products(before, in_service)
        if not far.all():
            damped[~far] += self._after_full_batch(s[~far], most)
        return np.asarray(self.rate * (self._short[:most] - damped) / s[:, None])

    def _far_from(self, damping: float) -> float:
        """The |s| from which z^(−b)·E[e^(−sX)] is under rounding, all around the circle of `_after_full_batch`."""
        growth = self.rule.full_service.log_growth(-damping) if damping < 0 else 0.0
        return self.rate * (1 + max(math.exp(min((_LOG_DAMPING + growth) / self.size, _LARGEST_LOG_Z)), _FAR_RATIO))

    def _in_last_wait(self, s: Array) -> Array:
        """E[e^(−sY)·P(Poisson(λY) = n); Y > 0] as [s, n], for s so far out that r_(b−1) = −Σ_k P(q = b − k)·z^(−k)."""
        powers, n = power_table(-self.rate / s, _FAR_TERMS + 1).T, np.arange(_FAR_TERMS)
        k = np.arange(1, min(self.size, _FAR_TERMS) + 1)
        derivatives = (powers[:, k] * self._short[-k]) @ comb(n + k[:, None] - 1, n)
        return np.asarray(-derivatives * powers[:, n] * (-1) ** n)

    def _after_full_batch(self, s: Array, count: int) -> Array:
        """E[e^(−sX)·P(Poisson(λX) = n); Y > 0] for n < count: Taylor coefficients at s + λ, by Cauchy's formula."""
        points = next_fast_len(_POINTS_A_COUNT * count)
        radii = np.exp(-_LOG_ALIASING / points * np.arange(points))
        offsets = self.rate * (1 - radii[1] * np.exp(-2j * math.pi / points * np.arange(points)))
        service = _on_circle(self.rule.service, self.rate, s, radii)
        window = service * np.outer(np.exp(-s * self._full_extra), np.exp(-offsets * self._full_extra))
        sizes = abs(window)
        live = ~(sizes <= _UNSEEN_POINT * sizes.max())
        sigma = np.add.outer(s, offsets)[live]
        pairs = np.column_stack([sigma, (1 - service[live]) / sigma])
        window[~live] = 0
        window[live] *= in_chunks(lambda part: self._last_wait(*part.T), pairs, _POINTS_AT_A_TIME)
        return np.asarray(ifft(window)[:, :count] / radii[:count])

    @property
    def _full_extra(self) -> float:
        """b·d."""
        return self.size * self.rule.per_customer

    def _extra_time(self, s: Array) -> Array:
        """E[e^(−s·n·d); Y = 0]."""
        if not self.rule.per_customer:
            return np.full(len(s), self._fresh.sum())
        return polynomial(self._fresh, np.exp(-s * self.rule.per_customer))

    def _last_wait(self, s: Array, service_tail: Array) -> Array:
        """r_(b−1), by the form that keeps its digits at each z."""
        z, result = 1 - s / self.rate, np.empty(len(s), complex)
        growth = self.size * np.log(abs(z) + TINY)
        inside, outside = growth < -_LOG_GROWTH, growth > _LOG_GROWTH
        if inside.any():
            terms = math.ceil(_LOG_DAMPING * self.size / -float(growth[inside].max()))
            result[inside] = polynomial(self._from_full_on[: terms + 1], z[inside])
        if outside.any():
            result[outside] = self._outside_circle(s[outside], service_tail[outside])
        if (near := ~inside & ~outside).any():
            result[near] = self._near_circle(s[near], service_tail[near])
        return result

    @cached_property
    def _from_full_on(self) -> Array:
        """P(q = b + k), the coefficients of r_(b−1) in z."""
        length = self.size + math.ceil(_LOG_DAMPING / _LOG_GROWTH * self.size) + 1
        terms = self.chain.at_end(length).padded(length).ravel()[self.size :]
        return terms[: np.flatnonzero(terms >= math.exp(-_LOG_DAMPING) * terms.max())[-1] + 1]

    def _outside_circle(self, s: Array, service_tail: Array) -> Array:
        """The recursion gives z^b·r = E[e^(−sX)] − Σ_(i<b) P(q = i)·z^i, and r is a part of E[e^(−sX)] too."""
        u = 1 / (1 - s / self.rate)
        service = (1 - s * service_tail) * u**self.size
        short = u * polynomial(self._short[::-1], u)
        return np.asarray((service * self._extra_time(s) - short) / (1 - service * np.exp(-s * self._full_extra)))

    def _near_circle(self, s: Array, service_tail: Array) -> Array:
        """The same with both sides divided by s, as they vanish at s = 0."""
        z, service, d = 1 - s / self.rate, 1 - s * service_tail, self.rule.per_customer
        fresh_tail, full_tail = self._fresh.sum() * service_tail, service_tail
        if d:
            fresh_tail = fresh_tail - service * expm1(-s * d) / s * polynomial(sums_beyond(self._fresh), np.exp(-s * d))
            full_tail = full_tail - service * expm1(-s * self._full_extra) / s
        above = polynomial(sums_beyond(self._short), z) - self.rate * fresh_tail
        return np.asarray(above / (self.rate * full_tail - polynomial(np.ones(self.size), z)))


def _on_circle(law: Law, rate: float, s: Array, radii: Array) -> Array:
    """The transform at s + rate·(1 − ζ) as [s, ζ], from its Taylor series. `radii` holds the powers of |ζ|."""
    if isinstance(law, Sum):
        return np.asarray(_on_circle(law.first, rate, s, radii) * _on_circle(law.second, rate, s, radii))
    if isinstance(law, Mixture):
        return np.asarray(sum(weight * _on_circle(part, rate, s, radii) for weight, part in law.parts))
    return np.asarray(fft(law.weights(rate, len(radii), s) * radii))


def _products(left: Array, right: Array) -> Array:
    """Those of two power series in each row, as long as the right ones. Small coefficients keep their digits."""
    return np.array([np.convolve(first, second)[: len(second)] for first, second in zip(left, right, strict=True)])
