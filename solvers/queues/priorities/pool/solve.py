"""Each class is solved in the smallest chain that tells it from the rest.

Neighbours with one mean service are merged, servers are told apart only by the means that they serve, and with
preemption the lower classes are left out.
"""

import math
from collections.abc import Hashable, Sequence
from functools import cache
from itertools import groupby

import numpy as np

from solvers.errors import ModelError, Note, Unsupported
from solvers.laws.base import Law
from solvers.laws.composite import total
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import gap, passed
from solvers.queues.priorities.classes import (
    ClassCount,
    ClassResult,
    PriorityClass,
    PriorityResult,
    overloaded_results,
    stable_classes,
    worst,
)
from solvers.queues.priorities.pool.counts import number_in_system
from solvers.queues.priorities.pool.cuts import Cuts
from solvers.queues.priorities.pool.delays import Following
from solvers.queues.priorities.pool.equal_means import has_equal_means, wait_of
from solvers.queues.priorities.pool.states import Line, Pool
from solvers.traffic.superposition import Superposition

_METHOD = "a Markov chain whose levels count the last class, with delays as times to absorption"
_CLOSED_METHOD = "Erlang's formula and delay cycles, with counts from a Markov chain"


def solve_pool(classes: Sequence[PriorityClass], preemptive: bool, servers: int) -> PriorityResult:
    stable = len(stable_classes(classes, servers))
    # Without preemption, the services of the first overloaded class hold up those above it.
    in_the_way = classes[: stable if preemptive else stable + 1]
    _require_exponential(in_the_way, stable)
    chains = _Chains(in_the_way, stable, preemptive, servers)
    rest, notes = overloaded_results(classes, servers)
    if not preemptive and has_equal_means(in_the_way, stable):
        return _with_closed_forms(chains, rest, notes)
    results, gaps = [], []
    # The last class has the largest chain, so a model that is too large is refused at once.
    for index, member in reversed(list(enumerate(classes[:stable]))):
        cuts, line = chains.of(index)
        count = number_in_system(cuts, line)
        wait, sojourn = Following(cuts, line).delays()
        gaps.append(gap(count.mean, member.rate * sojourn.mean))
        results.append(ClassResult(member.name, member.load / servers, count, wait, sojourn))
    return PriorityResult(_METHOD, passed({"littles_law": worst(gaps)}), results[::-1] + rest, notes=notes)


def _with_closed_forms(chains: "_Chains", rest: list[ClassResult], notes: tuple[Note, ...]) -> PriorityResult:
    """Only the counts need a chain here, so it is built when one is read, and must then agree in its mean."""
    classes, servers = chains.classes, chains.servers

    def result(index: int, wait: Law) -> ClassResult:
        member = classes[index]
        sojourn = total([wait, member.service])

        @cache
        def count() -> Count:
            found = number_in_system(*chains.of(index))
            passed({"littles_law": gap(found.mean, member.rate * sojourn.mean)})
            return found

        lazy = ClassCount(
            lambda length: count().series(length),
            lambda: None,
            lambda: member.rate * sojourn.mean,
            lambda: count().variance,
        )
        return ClassResult(member.name, member.load / servers, lazy, Delay.of(wait), Delay.of(sojourn))

    waits = [wait_of(classes, index, servers) for index in range(chains.stable)]
    # No order of service changes the mean number that wait, so it is that of all classes as one.
    merged = PriorityClass("", math.fsum(member.rate for member in classes[: chains.stable]), classes[0].service)
    in_order_of_arrival = merged.rate * wait_of([merged, *classes[chains.stable :]], 0, servers).mean
    waiting = math.fsum(member.rate * wait.mean for member, wait in zip(classes, waits, strict=False))
    checks = passed({"conservation_law": gap(np.array(waiting), in_order_of_arrival)})
    return PriorityResult(_CLOSED_METHOD, checks, [result(*pair) for pair in enumerate(waits)] + rest, notes=notes)


def _require_exponential(classes: Sequence[PriorityClass], stable: int) -> None:
    for index, member in enumerate(classes):
        if not member.service.exponential:
            raise Unsupported(
                "With several servers the exact method needs exponential services.", f"/classes/{index}/service"
            )
        if index < stable and member.bmap.largest_batch > 1:
            raise Unsupported(
                "With several servers the exact method needs single arrivals.", f"/classes/{index}/arrival"
            )


class _Chains:
    """Classes that need the same chain share it, or its refusal."""

    def __init__(self, classes: Sequence[PriorityClass], stable: int, preemptive: bool, servers: int) -> None:
        self.classes, self.stable, self.preemptive, self.servers = classes, stable, preemptive, servers
        self._known: dict[Hashable, Cuts | ModelError] = {}

    def of(self, tagged: int) -> tuple[Cuts, int]:
        """The chain for a class, and its line there."""

        def label_of(index: int) -> tuple[float, bool]:
            return self.classes[index].service.mean, index == tagged

        # A group is a line of the chain, and a kind is what a busy server is told apart by.
        members = range(tagged + 1 if self.preemptive else self.stable)
        groups = tuple(tuple(group) for _, group in groupby(members, label_of))
        has_filler = len(self.classes) > self.stable
        labels = [label_of(group[0]) for group in groups] + ([label_of(self.stable)] if has_filler else [])
        distinct = list(dict.fromkeys(labels))
        kinds = tuple(map(distinct.index, labels))
        if (groups, kinds) not in self._known:
            lines = [self._line(group, kind) for group, kind in zip(groups, kinds, strict=False)]
            rates = [1 / mean for mean, _ in distinct]
            pool = Pool(lines, rates, self.servers, self.preemptive, kinds[-1] if has_filler else None)
            try:
                self._known[groups, kinds] = Cuts(pool)
            except ModelError as error:
                self._known[groups, kinds] = error
        if isinstance(cuts := self._known[groups, kinds], ModelError):
            raise cuts
        return cuts, groups.index((tagged,))

    def _line(self, group: Sequence[int], kind: int) -> Line:
        arrivals = [self.classes[index].bmap for index in group]
        together = arrivals[0] if len(group) == 1 else Superposition(arrivals).counted().total
        return Line(together.d, kind)
