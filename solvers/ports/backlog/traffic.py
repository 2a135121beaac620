"""The flows of a port as one marked BMAP, with time counted in the sending times of a byte.

The backlog then falls at a rate of 1, and a packet makes it jump by its size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, xlogy

from solvers.errors import Unsupported
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.ports.model import Flow, Port
from solvers.traffic.superposition import Superposition, is_markovian

_MANY_SIZES, _ROWS_AT_ONCE = 16, 128
"""With more sizes, a matrix product for this many rows at a time is faster than adding the sizes one by one."""


@dataclass(frozen=True)
class Sizes:
    """A law on whole numbers, which are in rising order."""

    values: Array
    shares: Array

    @staticmethod
    def of(flow: Flow) -> "Sizes":
        weights = np.ones(len(flow.bytes)) if flow.weights is None else np.asarray(flow.weights, dtype=float)
        used = weights > 0
        values, places = np.unique(np.asarray(flow.bytes, dtype=np.int64)[used], return_inverse=True)
        sums = np.bincount(places, weights[used] / weights.max())
        return Sizes(values, sums / math.fsum(sums))

    @property
    def mean(self) -> float:
        return math.fsum(self.values * self.shares)

    @cached_property
    def _cumulative(self) -> tuple[Array, Array]:
        return np.append(0, np.cumsum(self.shares)), np.append(np.cumsum(self.shares[::-1])[::-1], 0)

    def count_up_to(self, limits: Array | float) -> Array:
        return np.asarray(np.searchsorted(self.values, limits, side="right"))

    def up_to(self, limits: Array | float) -> Array:
        return np.asarray(self._cumulative[0][self.count_up_to(limits)])

    def above(self, limits: Array | float) -> Array:
        return np.asarray(self._cumulative[1][self.count_up_to(limits)])

    def spread(self, masses: Array) -> Array:
        """Row i of `masses` moved to row i + size, for each size. What passes the last row is left out."""
        count = int(self.count_up_to(len(masses) - 1))
        values, shares = self.values[:count], self.shares[:count]
        moved = np.zeros(masses.shape)
        if count <= _MANY_SIZES:
            for value, share in zip(values, shares, strict=True):
                moved[value:] += share * masses[: len(masses) - value]
            return moved
        targets, table = landing_table(values, shares, _ROWS_AT_ONCE)
        for first in range(0, len(masses), _ROWS_AT_ONCE):
            rows, within = masses[first : first + _ROWS_AT_ONCE], targets.searchsorted(len(masses) - first)
            if rows.any():
                moved[first + targets[:within]] += table[: len(rows), :within].T @ rows
        return moved


def landing_table(steps: Array, shares: Array, rows: int) -> tuple[Array, Array]:
    """The places that these steps reach from 0, 1, … rows − 1, and [row, place]: the share of the step that does."""
    starts = np.arange(rows)[:, None]
    targets, places = np.unique(starts + steps, return_inverse=True)
    table = np.zeros((rows, len(targets)))
    table[starts, places.reshape(rows, -1)] = shares
    return targets, table


@dataclass(frozen=True)
class Stream:
    """The packets of one flow that an empty buffer would hold. batches[n − 1] has the rates of moves that bring n."""

    flow: int
    sizes: Sizes
    batches: Array

    @cached_property
    def ahead_rates(self) -> Array:
        """Entry [j, i] is the rate in phase i of packets with j others ahead in their batch."""
        return np.cumsum(self.batches.sum(axis=2)[::-1], axis=0)[::-1]

    @property
    def reach(self) -> int:
        """The bytes of the largest batch."""
        return len(self.batches) * int(self.sizes.values[-1])

    @cached_property
    def totals(self) -> list[Sizes]:
        """Entry n is the law of the bytes in n packets."""
        laws = [Sizes(np.zeros(1, dtype=np.int64), np.ones(1)), self.sizes]
        if len(self.batches) == 1:
            return laws
        unit = int(np.gcd.reduce(self.sizes.values))
        afford("The bytes in a batch", numbers=len(self.batches) * self.reach / unit)
        step = Sizes(self.sizes.values // unit, self.sizes.shares)
        law = np.bincount(step.values, step.shares)[:, None]
        for _ in self.batches[1:]:
            law = step.spread(np.pad(law, ((0, int(step.values[-1])), (0, 0))))
            laws.append(Sizes(np.flatnonzero(law) * unit, law[law > 0]))
        return laws


@dataclass(frozen=True)
class Jumps:
    """The jumps where all is admitted: one of sizes[s] moves the phase at Σ shares[kind, s]·rates[kind]."""

    sizes: Array
    shares: Array
    rates: Array


class Traffic:
    """The packets of up to `largest` bytes. A larger one is lost whenever it comes, and changes nothing else."""

    def __init__(self, port: Port, laws: Sequence[Sizes], largest: float) -> None:
        self.fitting = np.array([law.up_to(largest) if law.above(largest) else 1.0 for law in laws])
        """The share of each flow's packets that an empty buffer would hold."""
        self.oversized = np.array([law.above(largest) if law.up_to(largest) else 1.0 for law in laws])
        """The share of the others."""
        flows = np.flatnonzero(self.fitting).tolist()
        kinds = [(laws[flow].values.tobytes(), laws[flow].shares.tobytes()) for flow in flows]
        counted = Superposition([port.flows[flow].arrival for flow in flows]).counted(kinds)
        afford(
            "This port", phases=counted.phases, numbers=len(flows) * counted.phases**2, advice=lambda _: FEWER_PHASES
        )
        lasting = counted.total.lasting
        self.phases = len(lasting)
        self.stationary = counted.total.stationary[lasting]
        hidden = counted.total.d[0][np.ix_(lasting, lasting)] / port.bytes_per_second
        self.streams: list[Stream] = []
        for place, flow in enumerate(flows):
            batches = counted.marked(place)[1:, lasting][:, :, lasting] / port.bytes_per_second
            thinned = _thinned(batches, self.fitting[flow], self.oversized[flow])
            hidden = hidden + thinned[0]
            law, count = laws[flow], laws[flow].count_up_to(largest)
            if len(used := np.flatnonzero(thinned[1:].any(axis=(1, 2)))):
                sizes = Sizes(law.values[:count], law.shares[:count] / self.fitting[flow])
                self.streams.append(Stream(flow, sizes, thinned[1 : used[-1] + 2]))
        self.hidden = gth.generator(hidden, sum(stream.ahead_rates[0] for stream in self.streams))
        """D0: the moves of the phase that bring no packet."""

    @cached_property
    def rates(self) -> Array:
        """The packets of each stream in the time of a byte."""
        return np.array([stream.ahead_rates.sum(axis=0) @ self.stationary for stream in self.streams])

    @cached_property
    def load(self) -> float:
        return float(self.rates @ [stream.sizes.mean for stream in self.streams])

    @cached_property
    def _loads(self) -> Array:
        """The load in each phase."""
        return np.asarray(sum(stream.ahead_rates.sum(axis=0) * stream.sizes.mean for stream in self.streams))

    @cached_property
    def _changes(self) -> Array:
        """The rates of all changes of phase."""
        return gth.off_diagonal(self.hidden + sum(stream.batches.sum(axis=0) for stream in self.streams))

    @cached_property
    def surplus(self) -> Array:
        """The bytes above the mean load that are yet to come from each phase, until the commonest is reached."""
        surplus, others = np.zeros(self.phases), np.arange(self.phases) != self.stationary.argmax()
        if others.any():
            moves = self._changes[others]
            surplus[others] = gth.inverse(moves[:, others], moves[:, ~others][:, 0]) @ (self._loads - self.load)[others]
        return surplus

    @cached_property
    def event_rate(self) -> float:
        """The highest rate at which anything happens."""
        return float(-self.hidden.diagonal().min())

    @cached_property
    def batch_rate(self) -> float:
        """The highest rate at which batches come."""
        return float(np.max(sum(stream.ahead_rates[0] for stream in self.streams)))

    @cached_property
    def fastest_mode(self) -> float:
        """About the highest rate, for each byte of the way down, at which a passage forgets the phase it began in.

        That comes of changes of phase, and of phases that overload the link, in which the backlog seldom falls.
        """
        batches = sum(stream.ahead_rates[0] for stream in self.streams)
        changes = self._changes.sum(axis=1)
        rates = batches * (self._loads > 1) + 2 * (changes + np.sqrt(changes * batches))
        return min(float(rates.max()), 2 * self.event_rate)

    @cached_property
    def unit(self) -> int:
        """The greatest common divisor of the sizes."""
        return int(np.gcd.reduce(np.concatenate([stream.sizes.values for stream in self.streams])))

    @cached_property
    def reach(self) -> int:
        """The longest jump. With this much room, nothing is lost."""
        return max(stream.reach for stream in self.streams)

    @cached_property
    def jumps(self) -> Jumps:
        kinds = [
            (total, rates)
            for stream in self.streams
            for total, rates in zip(stream.totals[1:], stream.batches, strict=True)
            if rates.any()
        ]
        sizes = np.unique(np.concatenate([total.values for total, _ in kinds]))
        afford("The bytes in a batch", numbers=len(kinds) * len(sizes))
        shares = np.zeros((len(kinds), len(sizes)))
        for row, (total, _) in zip(shares, kinds, strict=True):
            row[np.searchsorted(sizes, total.values)] = total.shares
        return Jumps(sizes, shares, np.array([rates for _, rates in kinds]))


FEWER_PHASES = "The phases of the flows multiply, except those of identical sources with the same sizes."


def require_markovian(port: Port) -> None:
    for index, flow in enumerate(port.flows):
        if not is_markovian(flow.arrival):
            raise Unsupported("The exact backlog needs Markovian arrivals in every flow.", f"/flows/{index}/arrival")


def _thinned(batches: Array, kept: float, left_out: float) -> Array:
    """Entry j has the rates of the moves after which j packets are kept, each with the chance `kept`."""
    if not left_out:
        return np.concatenate([np.zeros_like(batches[:1]), batches])
    left, sent = np.ogrid[: len(batches) + 1, 1 : len(batches) + 1]
    gone = np.maximum(sent - left, 0)
    logs = gammaln(sent + 1) - gammaln(left + 1) - gammaln(gone + 1) + xlogy(left, kept) + xlogy(gone, left_out)
    return np.tensordot(np.exp(np.where(left <= sent, logs, -np.inf)), batches, 1)
