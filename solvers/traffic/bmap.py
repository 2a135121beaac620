"""Arrival processes in continuous time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from solvers.arguments import (
    ROUNDING,
    non_negative_array,
    refuse,
    require_count,
    require_kind,
    require_positive,
    weights_array,
)
from solvers.errors import ModelError
from solvers.laws.base import Law
from solvers.limits import afford, current_limits
from solvers.numerics import Array, gth
from solvers.numerics.floats import LARGEST_LOG_FACTOR, TINY
from solvers.numerics.roots import perron_root
from solvers.numerics.series import sums_beyond
from solvers.traffic.ladder import Ladder
from solvers.traffic.matrices import only_closed_class

Matrix = Sequence[Sequence[float]] | Array

_SMALL_ROOT = 1e-3
"""An eigenvalue is found to rounding of the fastest rate, so one under this share of it has lost three digits."""
_SINGLE_ARRIVALS = (1.0,)


class Bmap:
    """A batch Markovian arrival process (Lucantoni, 1991): d[k] holds the rates of moves that bring k customers.

    `d` is [batch size, phase, next phase], and D(z) = Σ d[k]·z^k. The diagonal of d[0] follows from the other
    entries, and may be left at 0. `symbol` is the name of the process in Kendall notation.
    """

    def __init__(self, d: Sequence[Matrix] | Array, symbol: str | None = None) -> None:
        if symbol is not None:
            require_kind(str, "text", symbol=symbol)
        blocks = _checked_rates("d", d, "a list of square matrices of one size", axes=3)
        _require_diagonal("d", d[0], blocks.sum(axis=(0, 2)), blocks[0].sum(axis=1))
        self.batch_rates = _batch_rates(blocks)
        """Entry [k, i] is the rate of batches of k in phase i, and 0 for k = 0."""
        self.d = _with_diagonal(blocks, self.batch_rates)
        self.phases, self.largest_batch = self.d.shape[1], len(self.d) - 1
        self.poisson = self.phases == 1 and self.largest_batch == 1
        self.symbol = symbol or _kendall_symbol(self.phases, self.largest_batch)

    @staticmethod
    def from_poisson(rate: float, batch_probabilities: Sequence[float] | Array = _SINGLE_ARRIVALS) -> Bmap:
        """Batches at `rate`. Entry 0 of `batch_probabilities` is that of a batch of one.

        If the probabilities sum to less than 1, the other batches are empty.
        """
        require_positive(rate=rate)
        if batch_probabilities is not _SINGLE_ARRIVALS:
            total = float(weights_array("batch_probabilities", batch_probabilities).sum())
            if total > 1 + ROUNDING:
                refuse("batch_probabilities", "probabilities with a sum of at most 1", total)
        return Bmap(rate * np.array([0.0, *batch_probabilities]).reshape(-1, 1, 1))

    @staticmethod
    def from_mmpp(generator: Matrix, rates: Sequence[float] | Array) -> Bmap:
        """Poisson arrivals at rates[i] while a Markov chain is in phase i. The diagonal may be left at 0."""
        moves = _checked_rates("generator", generator, "a square matrix", axes=2)
        _require_diagonal("generator", generator, moves.sum(axis=1))
        phases = len(moves)
        arrivals = np.diag(non_negative_array("rates", rates, phases))
        return Bmap([moves, arrivals], f"MMPP({phases})" if phases > 1 else None)

    @staticmethod
    def from_on_off(sources: int, mean_on: float, mean_off: float, peak_rate: float) -> Bmap:
        """Sources that send at `peak_rate` while on. The phase is the number that are on."""
        sources = _checked_sources(sources)
        require_positive(mean_on=mean_on, mean_off=mean_off, peak_rate=peak_rate)
        afford(
            "This number of sources",
            phases=sources + 1,
            advice=lambda _: f"Up to {current_limits().max_phases - 1} sources fit.",
        )
        on = np.arange(sources + 1.0)
        off = sources - on
        turning_on, turning_off = np.diag(off[:-1] / mean_off, 1), np.diag(on[1:] / mean_on, -1)
        return Bmap.from_mmpp(turning_on + turning_off, on * peak_rate)

    @cached_property
    def generator(self) -> Array:
        """D = D(1), the generator of the phase."""
        return gth.generator(self.d.sum(axis=0))

    @cached_property
    def lasting(self) -> Array:
        """The recurrent phases."""
        return only_closed_class(self.generator, "/arrival") if self.phases > 1 else np.zeros(1, dtype=int)

    def in_the_long_run(self) -> Bmap:
        """The same process without its transient phases."""
        if self.phases == 1 or len(self.lasting) == self.phases:
            return self
        return Bmap(self.d[:, self.lasting][:, :, self.lasting], self.symbol)

    @cached_property
    def ladder(self) -> Ladder | None:
        """The same process, if its phase counts active sources."""
        return Ladder.of(self.d)

    @cached_property
    def stationary(self) -> Array:
        """The stationary law of the phase."""
        if self.ladder:
            return self.ladder.stationary
        return gth.stationary(self.generator, self.lasting) if self.phases > 1 else np.ones(1)

    @cached_property
    def rate(self) -> float:
        """Customers per unit of time."""
        if self.poisson:
            return float(self.d[1, 0, 0])
        return float(np.arange(len(self.d)) @ self.batch_rates @ self.stationary)

    @cached_property
    def ahead_rates(self) -> Array:
        """Entry [j, i] is the rate in phase i of customers with j others ahead in their batch.

        Row 0 is thus the rate of batches, and the rows sum to the rate of customers.
        """
        return sums_beyond(self.batch_rates)[:-1]

    @cached_property
    def event_rate(self) -> float:
        """The least rate that uniformizes the process."""
        return float(-self.d[0].diagonal().min())

    def growth(self, log_z: float) -> float:
        """χ(z), the Perron root of D(z): E[z^(arrivals by time t)] grows like e^(χ·t)."""
        if log_z * self.largest_batch > LARGEST_LOG_FACTOR:
            return math.inf
        if self.ladder:
            return self.ladder.tilted(log_z).growth
        powers_less_one = np.expm1(log_z * np.arange(len(self.d)))
        increase = powers_less_one @ self.d.reshape(len(self.d), -1)
        d_of_z = self.generator + increase.reshape(self.generator.shape)
        # This similarity makes a reversible chain symmetric, and its eigenvalues well conditioned.
        scale = np.sqrt(self.stationary + TINY)
        balanced = d_of_z * scale[:, None] / scale
        root = perron_root(balanced)
        if self.phases == 1 or abs(root) > _SMALL_ROOT * self.event_rate:
            return root
        # For the left eigenvector u, χ = u·D(z)·1 / u·1. As D·1 = 0, the fast rates of the phase drop out.
        roots, vectors = np.linalg.eig(balanced.T)
        left = vectors[:, roots.real.argmax()].real * scale
        return float(powers_less_one @ self.batch_rates @ left / left.sum())


@dataclass(frozen=True)
class Renewal:
    """Independent times between arrivals."""

    interarrival: Law

    def __post_init__(self) -> None:
        require_kind(Law, "a time law", interarrival=self.interarrival)
        if not self.interarrival.mean > 0:
            refuse("interarrival", "a law with a mean above 0", self.interarrival.mean)

    @property
    def rate(self) -> float:
        return 1 / self.interarrival.mean

    @property
    def symbol(self) -> str:
        return self.interarrival.symbol

    def as_bmap(self) -> Bmap | None:
        """For a phase-type law (α, T), the MAP with D0 = T and D1 = (−T·1)·α. For any other law, None."""
        afford("This interarrival law", phases=self.interarrival.phase_count)
        form = self.interarrival.phase_type()
        if form is None:
            return None
        initial, subgenerator = form
        exits = np.maximum(-subgenerator.sum(axis=1), 0)
        return Bmap([subgenerator - np.diag(subgenerator.diagonal()), np.outer(exits, initial)], self.symbol)


@dataclass(frozen=True)
class FiniteSource:
    """Each of `sources` customers returns at `rate` while it is outside the queue."""

    sources: int
    rate: float
    symbol = "M"

    def __post_init__(self) -> None:
        object.__setattr__(self, "sources", _checked_sources(self.sources))
        require_positive(rate=self.rate)


def _checked_sources(sources: Any) -> int:
    """A whole float, such as 30.0, is taken too."""
    whole = int(sources) if isinstance(sources, float) and sources.is_integer() else sources
    require_count(1, sources=whole)
    return int(whole)


def _require_diagonal(name: str, given: Matrix, *outflows: Array) -> None:
    """A diagonal may be left at 0. One that is given must be minus one of `outflows`, or the matrix is a slip."""
    diagonal = np.asarray(given, dtype=float).diagonal()
    if np.count_nonzero(diagonal) and not any((abs(diagonal + out) <= ROUNDING * out).all() for out in outflows):
        row = int(abs(diagonal + outflows[0]).argmax())
        raise ModelError(
            f"Row {row} of {name} has {diagonal[row]:.6g} on its diagonal, but its other rates sum to "
            f"{outflows[0][row]:.6g}. Row i holds the rates out of phase i; was it written by columns?",
            f"/{name}",
        )


def _checked_rates(name: str, values: Sequence[Matrix] | Matrix, shape: str, axes: int) -> Array:
    """A copy of one square matrix of rates, or of a list of them, with 0 on the diagonal of the first."""
    try:
        rates = np.array(values, dtype=float)
    except (OverflowError, TypeError, ValueError):
        refuse(name, shape, values)
    if rates.ndim != axes or rates.shape[-1] != rates.shape[-2] or not rates.size:
        refuse(name, shape, values)
    phases = rates.shape[-1]
    rates.flat[: phases * phases : phases + 1] = 0
    # argmin and argmax stop at a NaN, and cost a small part of what min and max do on a small array.
    for extreme in (rates.item(rates.argmin()), rates.item(rates.argmax())):
        if not 0 <= extreme < math.inf:
            refuse(name, "made of finite rates that are at least 0", extreme)
    return rates


def _batch_rates(blocks: Array) -> Array:
    """The row sums of the blocks that bring customers, up to the largest batch that occurs."""
    rates = blocks.sum(axis=2)
    rates[0] = 0
    sizes, _ = rates.nonzero()
    if not len(sizes):
        raise ModelError("No customer ever arrives: every arrival rate is 0.", "/arrival")
    return np.asarray(rates[: sizes[-1] + 1])


def _with_diagonal(blocks: Array, batch_rates: Array) -> Array:
    """The blocks up to the largest batch, with the diagonal of the first set so that their sum is a generator."""
    d = blocks[: len(batch_rates)]
    d[0] = gth.generator(d[0], batch_rates.sum(axis=0)) if d.shape[1] > 1 else -batch_rates.sum()
    return d


def _kendall_symbol(phases: int, largest_batch: int) -> str:
    if phases == 1:
        return "M" if largest_batch == 1 else "M[X]"
    return f"MAP({phases})" if largest_batch == 1 else f"BMAP({phases})"
