"""The sum of independent arrivals, with each arrival marked by the component that it came from."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from math import fsum, prod

import numpy as np
import numpy.typing as npt

from solvers.arguments import refuse, require_kind
from solvers.errors import Unsupported
from solvers.limits import afford
from solvers.numerics import Array
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal
from solvers.traffic.exchangeable import Copies, counted_blocks, occupancy_index
from solvers.traffic.occupancy import occupancies, occupancy_count
from solvers.traffic.paced import PacedOnOff, Periodic

_WHAT = "This sum of arrivals"


class Superposition:
    """Phases run in lexicographic order, so that of the last component changes fastest.

    Only a sum of Markovian components has phases. Any other can be simulated. Nothing is multiplied out until it is
    asked for, and `counted` gives the same arrivals in fewer phases.
    """

    def __init__(self, components: Sequence[OpenArrivals]) -> None:
        if not isinstance(components, Sequence) or not components:
            refuse("components", "a list of at least one arrival process", components)
        for component in components:
            require_kind(OpenArrivals, "arrivals that do not depend on the queue", components=component)
        self.components = list(components)

    @cached_property
    def rate(self) -> float:
        return fsum(component.rate for component in self.components)

    @cached_property
    def markovian(self) -> bool:
        return all(is_markovian(component) for component in self.components)

    @property
    def symbol(self) -> str:
        """The components' symbols, with those that repeat counted: M+3×MMPP(2)."""
        counts = Counter(part.symbol for part in simple_parts(self))
        return "+".join(f"{count}×{symbol}" if count > 1 else symbol for symbol, count in counts.items())

    @cached_property
    def simplest(self) -> OpenArrivals:
        """The only part, or all sources as one if they have one period, or else this sum."""
        parts = list(simple_parts(self))
        if len(parts) == 1:
            return parts[0]
        even = [periodic for part in parts if (periodic := as_periodic(part))]
        if len(even) == len(parts) and len({periodic.period for periodic in even}) == 1:
            return Periodic(sum(periodic.sources for periodic in even), even[0].period)
        return self

    @cached_property
    def alike(self) -> list[int]:
        """For each component, the first that holds the same mix of sources. Their customers fare alike."""
        first: dict[Hashable, int] = {}
        return [first.setdefault(_mix(component), index) for index, component in enumerate(self.components)]

    @cached_property
    def _sizes(self) -> list[int]:
        return [part.phases if isinstance(part, Superposition) else _bmap(part).phases for part in self.components]

    @property
    def phases(self) -> int:
        return prod(self._sizes)

    def _blocks(self, index: int) -> Array:
        own = self.components[index]
        return (own.total if isinstance(own, Superposition) else _bmap(own)).d

    def marked(self, index: int) -> Array:
        """[batch size, phase, next phase]: the rates of one component's moves, in the phases of the sum."""
        return _kronecker_sum(self._sizes, {index: self._blocks(index)})

    @cached_property
    def total(self) -> Bmap:
        """All arrivals, without their marks."""
        afford(_WHAT, phases=self.phases)
        return Bmap(_kronecker_sum(self._sizes, {index: self._blocks(index) for index in range(len(self._sizes))}))

    def counted(self, kinds: Sequence[Hashable] | None = None) -> CountedSum:
        """The same arrivals, with identical sources counted. Components of different `kinds` are kept apart."""
        return self._counted if kinds is None else CountedSum(self.components, kinds)

    def digits(self, phase: int) -> list[int]:
        """The phase of each simple part within this phase of the sum."""
        digits = []
        for part in reversed(list(simple_parts(self))):
            phase, digit = divmod(phase, _bmap(part).phases)
            digits.append(digit)
        return digits[::-1]

    def counted_from(self, phase: int) -> CountedSum:
        """Counted so that sources stay exchangeable after a start in this phase: a group all start alike."""
        parts = list(simple_parts(self))
        kinds: list[Hashable] = []
        for index, (part, digit) in enumerate(zip(parts, self.digits(phase), strict=True)):
            occupied = np.flatnonzero(Copies.of(_bmap(part)).occupancy[digit])
            kinds.append(("all in", int(occupied[0])) if len(occupied) == 1 else ("part", index))
        return CountedSum(parts, kinds)

    @cached_property
    def _counted(self) -> CountedSum:
        return CountedSum(self.components, [None] * len(self.components))


class CountedSum:
    """A sum of BMAPs whose phase tells only how many sources of each group are in each of their phases.

    The sources of a group are exchangeable. So a component that holds some of them has that share of the group's
    moves, and its customers fare as they do in the full chain.
    """

    def __init__(self, components: Sequence[OpenArrivals], kinds: Sequence[Hashable]) -> None:
        groups: dict[Hashable, int] = {}
        self._parts: list[tuple[int, Copies]] = []
        """The group and the sources of each simple part, in the order of the full phases."""
        self._held: list[Counter[int]] = [Counter() for _ in components]
        """How many sources of each group each component holds."""
        for held, component, kind in zip(self._held, components, kinds, strict=True):
            for copies in (Copies.of(_bmap(part)) for part in simple_parts(component)):
                group = groups.setdefault((kind, copies.source.phases, copies.source.d.tobytes()), len(groups))
                held[group] += copies.count
                self._parts.append((group, copies))
        self._sources = {group: copies.source for group, copies in self._parts}
        self._counts = [0] * len(groups)
        for group, copies in self._parts:
            self._counts[group] += copies.count
        self._sizes = [int(occupancy_count(self._counts[group], one.phases)) for group, one in self._sources.items()]
        self.phases = prod(self._sizes)

    @cached_property
    def _blocks(self) -> dict[int, Array]:
        _afford_blocks(self.phases, max(len(source.d) for source in self._sources.values()))
        return {group: counted_blocks(source, self._counts[group]) for group, source in self._sources.items()}

    @cached_property
    def total(self) -> Bmap:
        """All arrivals, without their marks."""
        d = _kronecker_sum(self._sizes, self._blocks)
        modulated = self.phases > 1 and len(d) == 2 and np.count_nonzero(d[1]) == np.count_nonzero(d[1].diagonal())
        return Bmap(d, f"MMPP({self.phases})" if modulated else None)

    def _own_blocks(self, index: int) -> dict[int, Array]:
        return {group: count / self._counts[group] * self._blocks[group] for group, count in self._held[index].items()}

    def marked(self, index: int) -> Array:
        """[batch size, phase, next phase]: the rates of one component's moves, in the counted phases."""
        return _kronecker_sum(self._sizes, self._own_blocks(index))

    def batch_rates(self, index: int) -> Array:
        """[batch size, phase]: the rates of one component's batches, in the shape of `total.batch_rates`."""
        rates = np.zeros((len(self.total.d), self.phases))
        for group, blocks in self._own_blocks(index).items():
            spread = rates.reshape(len(rates), prod(self._sizes[:group]), self._sizes[group], -1)
            spread[1 : len(blocks)] += blocks[1:].sum(axis=2)[:, None, :, None]
        return rates

    @cached_property
    def alike(self) -> list[int]:
        """For each component, the first that holds the same mix of sources. Their customers fare alike."""
        first: dict[Hashable, int] = {}
        mixes = [frozenset((group, n / held.total()) for group, n in held.items()) for held in self._held]
        return [first.setdefault(mix, index) for index, mix in enumerate(mixes)]

    @property
    def full_phases(self) -> int:
        return prod(len(copies.occupancy) for _, copies in self._parts)

    def phase_of(self, full_phase: int) -> int:
        """The counted phase that holds this one of the lexicographic phases."""
        digits = []
        for _, copies in reversed(self._parts):
            full_phase, digit = divmod(full_phase, len(copies.occupancy))
            digits.append(np.array([digit]))
        return int(self._phases_of(digits[::-1])[0])

    def _phases_of(self, digits: Sequence[Array]) -> Array:
        """digits[part] lists phases of each simple part."""
        occupied: dict[int, Array] = {}
        for (group, copies), phases in zip(self._parts, digits, strict=True):
            occupied[group] = occupied.get(group, 0) + copies.occupancy[phases]
        counted = np.zeros(len(digits[0]), dtype=int)
        for group, occupancy in occupied.items():
            counted = counted * self._sizes[group] + occupancy_index(occupancy, self._counts[group])
        return counted

    def in_full_phases(self, law: Array) -> Array:
        """A law over [anything, counted phase] as one over the lexicographic phases.

        It must treat identical sources alike, as a law in equilibrium does. Each arrangement of them that gives the
        same counts is then as likely as any other.
        """
        full = self.full_phases
        afford(
            f"Telling apart the phases of {len(self._parts)} components", numbers=full * (len(law) + len(self._parts))
        )
        digits, rest = [], np.arange(full)
        for _, copies in reversed(self._parts):
            rest, digit = np.divmod(rest, len(copies.occupancy))
            digits.append(digit)
        digits.reverse()
        counted = self._phases_of(digits)
        own = sum(copies.log_arrangements[digit] for (_, copies), digit in zip(self._parts, digits, strict=True))
        return np.asarray(law[:, counted] * np.exp(own - self._log_arrangements[counted]))

    @property
    def _log_arrangements(self) -> Array:
        logs = np.zeros(1)
        for group, source in self._sources.items():
            count = self._counts[group]
            whole = Copies(source, count, occupancies(count, source.phases))
            logs = np.add.outer(logs, whole.log_arrangements).ravel()
        return logs


SimpleArrivals = Bmap | Renewal | Periodic | PacedOnOff
OpenArrivals = SimpleArrivals | Superposition
"""Arrivals that do not depend on the queue."""
Arrivals = OpenArrivals | FiniteSource


def simple_parts(arrival: OpenArrivals) -> Iterator[SimpleArrivals]:
    """The components of a sum, and of the sums within it, in order."""
    if isinstance(arrival, Superposition):
        for component in arrival.components:
            yield from simple_parts(component)
    else:
        yield arrival


def as_periodic(part: SimpleArrivals) -> Periodic | None:
    """In a sum, renewals at fixed gaps are one periodic source."""
    if isinstance(part, Renewal) and part.interarrival.fixed:
        return Periodic(1, part.interarrival.mean)
    return part if isinstance(part, Periodic) else None


def _kind_of_source(part: SimpleArrivals) -> Hashable:
    """Equal for parts that differ only in their number of sources, or in the rate of their Poisson batches."""
    if isinstance(part, Periodic | PacedOnOff):
        return replace(part, sources=1)
    if isinstance(part, Renewal):
        return as_periodic(part) or part
    source = Copies.of(part).source
    return source.phases, (source.d / source.event_rate if source.phases == 1 else source.d).tobytes()


def _mix(component: OpenArrivals) -> Hashable:
    """Each kind of source in a component, with its share of the customers."""
    rates: defaultdict[Hashable, float] = defaultdict(float)
    for part in simple_parts(component):
        rates[_kind_of_source(part)] += part.rate
    whole = fsum(rates.values())
    return frozenset((kind, rate / whole) for kind, rate in rates.items())


def is_markovian(arrival: Arrivals) -> bool:
    """Whether the arrivals can be written as a BMAP, however large."""
    if isinstance(arrival, Renewal):
        return arrival.interarrival.phase_count > 0
    return isinstance(arrival, Bmap) or (isinstance(arrival, Superposition) and arrival.markovian)


def as_bmap(arrival: Arrivals) -> Bmap | None:
    """The arrivals as a BMAP, or None if they are not Markovian. The identical sources of a sum are counted."""
    if isinstance(arrival, Superposition):
        return arrival.counted().total if arrival.markovian else None
    if isinstance(arrival, Renewal):
        return arrival.as_bmap()
    return arrival if isinstance(arrival, Bmap) else None


def lasting_phases(arrival: Arrivals) -> npt.NDArray[np.bool_]:
    """For each phase of Markovian arrivals, whether it is recurrent."""
    lasting = np.ones(1, dtype=bool)
    for bmap in map(_bmap, () if isinstance(arrival, FiniteSource) else simple_parts(arrival)):
        lasting = np.logical_and.outer(lasting, np.isin(np.arange(bmap.phases), bmap.lasting)).ravel()
    return lasting


def _bmap(arrival: SimpleArrivals) -> Bmap:
    if not (bmap := as_bmap(arrival)):
        raise Unsupported(f"A sum with {arrival.symbol} arrivals is not Markovian.", "/arrival")
    return bmap


def _afford_blocks(phases: int, blocks: int) -> None:
    advice = "Their phases multiply, except those of identical sources, which are counted."
    afford(_WHAT, phases=phases, numbers=blocks * phases**2, advice=lambda _: advice)


def _kronecker_sum(sizes: Sequence[int], blocks: dict[int, Array]) -> Array:
    """Chain i of several has sizes[i] phases, and moves by blocks[i] while the others stand still."""
    phases, length = prod(sizes), max(map(len, blocks.values()))
    _afford_blocks(phases, length)
    d = np.zeros((length, phases, phases))
    for index, own in blocks.items():
        before = prod(sizes[:index])
        shape = (before, sizes[index], phases // (before * sizes[index]))
        others_still = np.einsum("kbiabja->kbaij", d.reshape(length, *shape, *shape))
        others_still[: len(own)] += own[:, None, None]
    return d
