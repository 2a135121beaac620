"""A sum of independent BMAPs as a Kronecker sum, in which identical sources are counted and not told apart."""

from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cached_property
from math import prod
from typing import TypeVar

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array
from solvers.traffic.bmap import Bmap
from solvers.traffic.exchangeable import Copies, counted_blocks, occupancy_index
from solvers.traffic.occupancy import occupancies, occupancy_count

Phase = TypeVar("Phase", int, Array)


class CountedSum:
    """A sum of BMAPs whose phase tells only how many sources of each group are in each of their phases.

    The sources of a group are exchangeable. So a component that holds some of them has that share of the group's
    moves, and its customers fare as they do in the full chain.

    Each of `components` lists its simple parts. Sources are identical only if their components have equal `kinds`.
    """

    def __init__(self, components: Sequence[Sequence[Bmap]], kinds: Sequence[Hashable]) -> None:
        groups: dict[Hashable, int] = {}
        self._parts: list[tuple[int, Copies]] = []
        """The group and the sources of each simple part, in the order of the full phases."""
        self._held: list[Counter[int]] = [Counter() for _ in components]
        """How many sources of each group each component holds."""
        for held, component, kind in zip(self._held, components, kinds, strict=True):
            for copies in map(Copies.of, component):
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
        d = kronecker_sum(self._sizes, self._blocks)
        modulated = self.phases > 1 and len(d) == 2 and np.count_nonzero(d[1]) == np.count_nonzero(d[1].diagonal())
        return Bmap(d, f"MMPP({self.phases})" if modulated else None)

    def _own_blocks(self, index: int) -> dict[int, Array]:
        return {group: count / self._counts[group] * self._blocks[group] for group, count in self._held[index].items()}

    def marked(self, index: int) -> Array:
        """[batch size, phase, next phase]: the rates of one component's moves, in the counted phases."""
        return kronecker_sum(self._sizes, self._own_blocks(index))

    def batch_rates(self, index: int) -> Array:
        """[batch size, phase]: the rates of one component's batches, in the shape of `total.batch_rates`."""
        rates = np.zeros((len(self.total.d), self.phases))
        for group, blocks in self._own_blocks(index).items():
            by_group = rates.reshape(len(rates), prod(self._sizes[:group]), self._sizes[group], -1)
            by_group[1 : len(blocks)] += blocks[1:].sum(axis=2)[:, None, :, None]
        return rates

    @cached_property
    def alike(self) -> list[int]:
        """For each component, the first that holds the same mix of sources. Their customers fare alike."""
        return first_alike([frozenset((group, n / held.total()) for group, n in held.items()) for held in self._held])

    @property
    def _part_sizes(self) -> list[int]:
        return [len(copies.occupancy) for _, copies in self._parts]

    def phase_of(self, full_phase: int) -> int:
        """The counted phase that holds this one of the lexicographic phases."""
        digits = digits_of(full_phase, self._part_sizes)
        return int(self._phases_of([np.array([digit]) for digit in digits])[0])

    def _phases_of(self, digits: Sequence[Array]) -> Array:
        """The counted phases that hold some full ones, where digits[part] lists the phases of each simple part."""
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
        full = prod(self._part_sizes)
        afford(
            f"Telling apart the phases of {len(self._parts)} components", numbers=full * (len(law) + len(self._parts))
        )
        digits = digits_of(np.arange(full), self._part_sizes)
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


def digits_of(phase: Phase, sizes: Sequence[int]) -> list[Phase]:
    """The phase of each of some chains within a joint one, or within each of many. The last changes fastest."""
    digits = []
    for size in reversed(sizes):
        digits.append(phase % size)
        phase = phase // size
    return digits[::-1]


def first_alike(keys: Sequence[Hashable]) -> list[int]:
    """For each key, the place of the first that is equal to it."""
    first: dict[Hashable, int] = {}
    return [first.setdefault(key, index) for index, key in enumerate(keys)]


def _afford_blocks(phases: int, blocks: int) -> None:
    advice = "Their phases multiply, except those of identical sources, which are counted."
    afford("This sum of arrivals", phases=phases, numbers=blocks * phases**2, advice=lambda _: advice)


def kronecker_sum(sizes: Sequence[int], blocks: dict[int, Array]) -> Array:
    """Chain i of several has sizes[i] phases, and moves by blocks[i] while the others stand still."""
    phases, length = prod(sizes), max(map(len, blocks.values()))
    _afford_blocks(phases, length)
    d = np.zeros((length, phases, phases))
    for index, own in blocks.items():
        before = prod(sizes[:index])
        shape = (before, sizes[index], phases // (before * sizes[index]))
        # A view of the entries of d in which the chains before and after this one keep their phases.
        others_still = np.einsum("kbiabja->kbaij", d.reshape(length, *shape, *shape))
        others_still[: len(own)] += own[:, None, None]
    return d
