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
from solvers.traffic.counted_sum import CountedSum
from solvers.traffic.superposition import Superposition, is_markovian

_MANY_SIZES, _ROWS_AT_ONCE = 16, 128
"""With more sizes, a matrix product for this many rows at a time is faster than adding the sizes one by one."""
FEWER_PHASES = "The phases of the flows multiply, except those of identical sources with the same sizes."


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
    def _shares_before(self) -> Array:
        return np.append(0, np.cumsum(self.shares))

    @cached_property
    def _shares_from(self) -> Array:
        return np.append(np.cumsum(self.shares[::-1])[::-1], 0)

    def count_up_to(self, limits: Array | float) -> Array:
        """How many of the values are at most each limit."""
        return np.asarray(np.searchsorted(self.values, limits, side="right"))

    def up_to(self, limits: Array | float) -> Array:
        """P(size ≤ limit)."""
        return np.asarray(self._shares_before[self.count_up_to(limits)])

    def above(self, limits: Array | float) -> Array:
        """P(size > limit), which keeps its digits where it is small."""
        return np.asarray(self._shares_from[self.count_up_to(limits)])

    def added_to(self, masses: Array) -> Array:
        """The convolution: row i of `masses` moves to row i + size. What passes the last row is left out."""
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

    @cached_property
    def packet_rates(self) -> Array:
        """By phase."""
        return np.asarray(self.ahead_rates.sum(axis=0))

    @property
    def batch_rates(self) -> Array:
        """By phase."""
        return np.asarray(self.ahead_rates[0])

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
            law = step.added_to(np.pad(law, ((0, int(step.values[-1])), (0, 0))))
            laws.append(Sizes(np.flatnonzero(law) * unit, law[law > 0]))
        return laws


@dataclass(frozen=True)
class Jumps:
    """The jumps where all is admitted: one of sizes[s] moves the phase at Σ shares[kind, s]·rates[kind]."""

    sizes: Array
    shares: Array
    rates: Array


@dataclass(frozen=True, eq=False)
class Traffic:
    """The packets that an empty buffer would hold. A larger one is lost whenever it comes, and changes nothing else."""

    streams: Sequence[Stream]
    hidden: Array
    """D0: the moves of the phase that bring no packet."""
    stationary: Array
    fitting: Array
    """For each flow of the port, the share of its packets that are in its stream."""
    oversized: Array
    """The share of the others."""

    @staticmethod
    def of(port: Port, laws: Sequence[Sizes], largest: float) -> "Traffic":
        """The packets of up to `largest` bytes, where `laws` are the sizes of the flows."""
        fitting = np.array([law.up_to(largest) if law.above(largest) else 1.0 for law in laws])
        oversized = np.array([law.above(largest) if law.up_to(largest) else 1.0 for law in laws])
        flows = np.flatnonzero(fitting).tolist()
        counted = _counted_sum([port.flows[flow] for flow in flows], [laws[flow] for flow in flows])
        lasting = counted.total.lasting
        hidden = counted.total.d[0][np.ix_(lasting, lasting)] / port.bytes_per_second
        streams = []
        for place, flow in enumerate(flows):
            batches = counted.marked(place)[1:, lasting][:, :, lasting] / port.bytes_per_second
            thinned = _thinned(batches, fitting[flow], oversized[flow])
            hidden = hidden + thinned[0]
            if len(used := np.flatnonzero(thinned[1:].any(axis=(1, 2)))):
                law, count = laws[flow], laws[flow].count_up_to(largest)
                sizes = Sizes(law.values[:count], law.shares[:count] / fitting[flow])
                streams.append(Stream(flow, sizes, thinned[1:][: used[-1] + 1]))
        hidden = gth.generator(hidden, sum(stream.batch_rates for stream in streams))
        return Traffic(streams, hidden, counted.total.stationary[lasting], fitting, oversized)

    @property
    def phases(self) -> int:
        return len(self.hidden)

    @property
    def columns(self) -> int:
        """Those of a passage: the phases, the time, and each stream's lost packets."""
        return self.phases + 1 + len(self.streams)

    @cached_property
    def rates(self) -> Array:
        """The packets of each stream in the time of a byte."""
        return np.array([stream.packet_rates @ self.stationary for stream in self.streams])

    @cached_property
    def load(self) -> float:
        return float(self.rates @ [stream.sizes.mean for stream in self.streams])

    @cached_property
    def _loads(self) -> Array:
        """The load in each phase."""
        return np.asarray(sum(stream.packet_rates * stream.sizes.mean for stream in self.streams))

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
        return float(np.max(sum(stream.batch_rates for stream in self.streams)))

    @cached_property
    def fastest_mode(self) -> float:
        """About the highest rate, for each byte of the way down, at which a passage forgets the phase it began in.

        That comes of changes of phase, and of phases that overload the link, in which the backlog seldom falls.
        """
        batches = sum(stream.batch_rates for stream in self.streams)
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


def require_markovian(port: Port) -> None:
    for index, flow in enumerate(port.flows):
        if not is_markovian(flow.arrival):
            raise Unsupported("The exact backlog needs Markovian arrivals in every flow.", f"/flows/{index}/arrival")


def _counted_sum(flows: Sequence[Flow], laws: Sequence[Sizes]) -> CountedSum:
    """Identical sources are counted together only if they send the same sizes."""
    kinds = [(law.values.tobytes(), law.shares.tobytes()) for law in laws]
    counted = Superposition([flow.arrival for flow in flows]).counted(kinds)
    afford("This port", phases=counted.phases, numbers=len(flows) * counted.phases**2, advice=lambda _: FEWER_PHASES)
    return counted


def only_diagonal(matrices: Array) -> bool:
    """Whether a matrix, or each of a stack, is diagonal. Rates are if no packet comes with a change of phase."""
    return bool(np.count_nonzero(matrices) == np.count_nonzero(matrices.diagonal(axis1=-2, axis2=-1)))


def _thinned(batches: Array, kept: float, left_out: float) -> Array:
    """Binomial thinning. Entry j has the rates of the moves that keep j packets, each with the chance `kept`."""
    if not left_out:
        return np.concatenate([np.zeros_like(batches[:1]), batches])
    left, sent = np.ogrid[: len(batches) + 1, 1 : len(batches) + 1]
    gone = np.maximum(sent - left, 0)
    logs = gammaln(sent + 1) - gammaln(left + 1) - gammaln(gone + 1) + xlogy(left, kept) + xlogy(gone, left_out)
    return np.tensordot(np.exp(np.where(left <= sent, logs, -np.inf)), batches, 1)
