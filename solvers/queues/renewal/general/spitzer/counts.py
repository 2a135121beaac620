"""P(V > Y_n) from the transforms of the sojourn V and of the time Y_n since the n-th latest arrival.

By Parseval's relation, P(V > Y) = (1/2π)·∫ V(z)·Y(−z)/(−z) dω on a line Re z = −tilt. The integrand is no larger than
Chernoff's bound at that tilt, so the n are taken in blocks, each on the line where its bounds are least.

A heavy tail leaves only the imaginary axis, with a pole at 0. There a reference time R with a smooth law is taken off
both transforms, and P(V > R) + P(R > Y) − 1/2 is added back.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from solvers.errors import Inaccurate
from solvers.limits import afford
from solvers.measures.accuracy import HEAVY_FLOOR, LIGHT_FLOOR, TAIL_ERROR
from solvers.numerics import Array
from solvers.queues.renewal.general.spitzer.fading import faded_integral, faded_vector
from solvers.queues.renewal.general.spitzer.heavy_wait import HeavyWait
from solvers.queues.renewal.general.spitzer.sojourn import LOG_OF_SLACK, SojournTransform
from solvers.queues.renewal.general.step import LOG_OF_NEVER
from solvers.queues.renewal.general.transforms import log_transform, log_transform_near_one

_BLOCK_GROWTH, _FIRST_BLOCK = 4, 6
"""A block ends at this multiple of its first n, or that many after it. Its last n sets how fine the panels are."""
_PMF_SHARE = 1e-3
"""Tails are settled relative to their differences, which are the pmf, but not to less than this share of themselves."""
_POWERS_AT_A_TIME = 64
"""Powers A^n are products of two short tables, one in steps of 1 and one in steps of this many."""
_REFERENCE_RATES, _REFERENCE_WEIGHTS = np.array([1, 2, 3]), np.array([3, -3, 1])
"""R is the largest of three exponential times, so P(R > x) = Σ weight·e^(−rate·x). Its transform fades like ω^(−3)."""


class _Terms(NamedTuple):
    """The integrand for the k-th n of a block is first·A^k − shared, at each frequency."""

    first: Array
    log_gap: Array
    """log A."""
    shared: Array


class _Bounds(NamedTuple):
    """For each of the sojourn's tilts, the log of Chernoff's bound on P(N ≥ n) is first + (n − 1)·per_gap."""

    first: Array
    per_gap: Array


class ByParseval:
    """The counts at arrivals, or else at a random time. With one server, `busy` is P(N ≥ 1), which is known."""

    def __init__(self, sojourn: SojournTransform, at_arrivals: bool, busy: float | None) -> None:
        self.sojourn, self.step, self.at_arrivals, self.busy = sojourn, sojourn.step, at_arrivals, busy
        self.floor = HEAVY_FLOOR if self.step.heavy else LIGHT_FLOOR
        self._tails = np.zeros(0) if busy is None else np.array([busy])
        self._errors = np.zeros_like(self._tails)

    def _log_factors(self, p: Array) -> tuple[Array, Array]:
        """The log transforms of Y_1 and of a gap."""
        if self.at_arrivals:
            log_gap = log_transform(self.step.gap, p)
            return log_gap, log_gap
        log_gap = log_transform_near_one(self.step.gap, p)
        return np.log(-special.expm1(log_gap) / (p * self.step.gap.mean)), log_gap

    def _log_factors_at(self, rate: float) -> tuple[float, float]:
        log_first, log_gap = self._log_factors(np.array([complex(rate)]))
        return float(log_first[0].real), float(log_gap[0].real)

    @cached_property
    def _bounds(self) -> _Bounds:
        log_first, log_gap = np.array([self._log_factors_at(tilt) for tilt in self.sojourn.tilts]).T
        return _Bounds(self.sojourn.log_growths + log_first, log_gap)

    def at_least(self, length: int) -> tuple[Array, Array]:
        while (first := len(self._tails) + 1) <= length:
            block = np.arange(first, max(_BLOCK_GROWTH * first, first + _FIRST_BLOCK))
            afford("This length of queue", numbers=len(block) * (1 + len(self.sojourn.tilts)))
            values, errors = self._on_axis(block) if self.step.heavy else self._on_best_line(block)
            if (wrong := errors > TAIL_ERROR * np.maximum(values, self.floor)).any():
                raise Inaccurate(f"The chance of {first + wrong.argmax()} or more in the system could not be resolved.")
            self._tails, self._errors = np.append(self._tails, values), np.append(self._errors, errors)
        return self._tails[:length], self._errors[:length]

    def _on_best_line(self, block: Array) -> tuple[Array, Array]:
        """As many of the first n of `block` as one line can serve."""
        bounds = self._bounds.first[:, None] + self._bounds.per_gap[:, None] * (block - 1)
        if bounds[:, 0].min() < LOG_OF_NEVER:
            return np.zeros(len(block)), np.zeros(len(block))
        serves = bounds <= np.maximum(bounds.min(axis=0), math.log(self.floor)) + LOG_OF_SLACK
        lengths = np.logical_and.accumulate(serves, axis=1).sum(axis=1)
        block = block[: lengths.max()]
        tilt = self.sojourn.cheapest(np.where(lengths == len(block), bounds[:, len(block) - 1], np.inf))

        def terms(frequency: Array) -> _Terms:
            p = tilt - 1j * frequency
            log_first, log_gap = self._log_factors(p)
            logs = self.sojourn.log_on_line(tilt, frequency) + log_first + (block[0] - 1) * log_gap
            return _Terms(np.exp(logs) / p, log_gap, np.zeros_like(p))

        return self._block(terms, block, tilt, np.zeros(len(block)))

    def _on_axis(self, block: Array) -> tuple[Array, Array]:
        """The whole block under a heavy tail, with the reference time R taken off."""
        rates = _REFERENCE_RATES / (block[0] * self.step.gap.mean)

        def terms(frequency: Array) -> _Terms:
            p = -1j * frequency
            log_first, log_gap = self._log_factors(p)
            log_reference = -special.log1p(p[:, None] / rates).sum(axis=1)
            log_sojourn = self.sojourn.log_on_line(0.0, frequency)
            difference = (special.expm1(log_sojourn) - special.expm1(log_reference.conj())) / p
            first = difference * np.exp(log_first + (block[0] - 1) * log_gap)
            return _Terms(first, log_gap, difference * np.exp(log_reference))

        known = np.full(len(block), 0.5)
        for rate, weight in zip(rates, _REFERENCE_WEIGHTS, strict=True):
            log_first, log_gap = self._log_factors_at(rate)
            known += weight * (np.exp(log_first + (block - 1) * log_gap) - math.exp(self.sojourn.log_at(rate)))
        return self._block(terms, block, 0.0, known)

    def _block(self, terms: Callable[[Array], _Terms], block: Array, tilt: float, known: Array) -> tuple[Array, Array]:
        """For each n of the block, `known` plus the integral of its terms; and the errors."""
        fine = np.arange(min(len(block), _POWERS_AT_A_TIME))
        coarse = np.arange(0, len(block), len(fine))

        def samples(frequency: Array) -> Array:
            first, log_gap, shared = terms(frequency)
            return np.asarray(first * np.exp(np.outer([0, len(block) // 2, len(block) - 1], log_gap)) - shared)

        def sums(frequency: Array, weights: Array) -> Array:
            afford("This length of queue", numbers=2.0 * len(frequency) * (len(coarse) + len(fine)))
            first, log_gap, shared = terms(frequency)
            far, near = np.exp(np.outer(coarse, log_gap)) * first, np.exp(np.outer(log_gap, fine))
            values = [((far * row) @ near).ravel()[: len(block)] - shared @ row for row in weights]
            magnitudes = (abs(far) * weights[0] @ abs(near)).ravel()[: len(block)]
            return np.array([*values, magnitudes])

        def size(integrals: Array) -> Array:
            tails = abs(known + integrals)
            pmf = abs(np.gradient(tails)) if len(tails) > 1 else tails
            return np.asarray(np.maximum(np.maximum(pmf, _PMF_SHARE * tails), self.floor))

        scale = 1 / (block[-1] * self.step.gap.mean)
        integrals, errors = faded_integral(samples, sums, size, self.sojourn.path(tilt, scale))
        return known + integrals, errors

    def mean(self, beyond: int) -> float:
        if self.busy is not None and not beyond:
            return self.busy + self.mean(1)
        return self._binomial_moment(1, beyond)

    def pairs(self, beyond: int) -> float:
        if self.busy is not None and not beyond:
            waiting = self.pairs(1)
            return waiting if waiting == math.inf else waiting + self.mean(1)
        return self._binomial_moment(2, beyond)

    @cached_property
    def _with_light_tail(self) -> "ByParseval":
        assert isinstance(self.sojourn.wait, HeavyWait)
        wait = self.sojourn.wait.with_light_tail()
        return ByParseval(SojournTransform(wait.step, wait), self.at_arrivals, self.busy)

    def _binomial_moment(self, order: int, beyond: int) -> float:
        """Σ_k C(k, order − 1)·A^k = A^(order − 1)/(1 − A)^order takes the place of A^(n − 1), after `beyond` gaps."""
        if self.step.heavy:
            if self.step.service.moment(order + 1) == math.inf:
                return math.inf
            return self._with_light_tail._binomial_moment(order, beyond)
        if beyond and self.step.negligible:
            return 0.0
        gaps, per_gap = beyond + order - 1, self._bounds.per_gap
        tilt = self.sojourn.cheapest(self._bounds.first + gaps * per_gap - order * np.log(-np.expm1(per_gap)))

        def integrand(frequency: Array) -> Array:
            p = tilt - 1j * frequency
            log_first, log_gap = self._log_factors(p)
            logs = self.sojourn.log_on_line(tilt, frequency) + log_first + gaps * log_gap
            return np.asarray(np.exp(logs) / (p * (-special.expm1(log_gap)) ** order))[None]

        def size(moment: Array) -> Array:
            """The variance is a difference, of about the square root of the pairs. Few pairs add little to it."""
            enough = self.sojourn.rarest_count if order == 2 else 0.0
            return np.asarray(np.maximum(np.minimum(abs(moment), np.sqrt(abs(moment))), enough))

        moment, error = faded_vector(integrand, size, self.sojourn.path(tilt, 1 / self.step.span))
        if not error[0] <= TAIL_ERROR * max(moment[0], size(moment)[0]):
            raise Inaccurate("The transforms of the laws cancel too nearly to give it.")
        return max(float(moment[0]), 0.0)
