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
from solvers.traffic.counted_sum import CountedSum, digits_of, first_alike, kronecker_sum
from solvers.traffic.exchangeable import Copies
from solvers.traffic.paced import PacedOnOff, Periodic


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
        """For each component, the first with the same mix of sources, Markovian or not. Their customers fare alike."""
        return first_alike([_mix(component) for component in self.components])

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
        return kronecker_sum(self._sizes, {index: self._blocks(index)})

    @cached_property
    def total(self) -> Bmap:
        """All arrivals, without their marks."""
        afford("This sum of arrivals", phases=self.phases)
        return Bmap(kronecker_sum(self._sizes, {index: self._blocks(index) for index in range(len(self._sizes))}))

    def counted(self, kinds: Sequence[Hashable] | None = None) -> CountedSum:
        """The same arrivals, with identical sources counted. Components of different `kinds` are kept apart."""
        return self._counted if kinds is None else CountedSum(self._bmaps, kinds)

    def digits(self, phase: int) -> list[int]:
        """The phase of each simple part within this phase of the sum."""
        return digits_of(phase, [_bmap(part).phases for part in simple_parts(self)])

    def counted_from(self, phase: int) -> CountedSum:
        """Counted so that sources stay exchangeable after a start in this phase: a group all start alike."""
        parts = [_bmap(part) for part in simple_parts(self)]
        kinds: list[Hashable] = []
        for index, (part, digit) in enumerate(zip(parts, self.digits(phase), strict=True)):
            occupied = np.flatnonzero(Copies.of(part).occupancy[digit])
            kinds.append(("all in", int(occupied[0])) if len(occupied) == 1 else ("part", index))
        return CountedSum([[part] for part in parts], kinds)

    @property
    def _bmaps(self) -> list[list[Bmap]]:
        """The simple parts of each component."""
        return [[_bmap(part) for part in simple_parts(component)] for component in self.components]

    @cached_property
    def _counted(self) -> CountedSum:
        return CountedSum(self._bmaps, [None] * len(self.components))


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
