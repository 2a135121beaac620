"""Each class is solved in the smallest chain that tells it from the rest.

Neighbours with one mean service are merged, servers are told apart only by the means that they serve, and with
preemption the lower classes are left out.
"""

from collections.abc import Hashable, Sequence
from itertools import groupby

from solvers.errors import Unsupported
from solvers.measures.results import gap, passed
from solvers.queues.priorities.classes import (
    ClassResult,
    PriorityClass,
    PriorityResult,
    overloaded_results,
    stable_classes,
)
from solvers.queues.priorities.pool.counts import number_in_system
from solvers.queues.priorities.pool.cuts import Cuts
from solvers.queues.priorities.pool.delays import Following
from solvers.queues.priorities.pool.states import Line, Pool
from solvers.traffic.superposition import Superposition

_METHOD = "a Markov chain whose levels count the last class, with delays as times to absorption"


def solve_pool(classes: Sequence[PriorityClass], preemptive: bool, servers: int) -> PriorityResult:
    stable = len(stable_classes(classes, servers))
    in_the_way = classes[: stable + (not preemptive)]
    _require_exponential(in_the_way, stable)
    chains = _Chains(in_the_way, stable, preemptive, servers)
    results, checks = [], {"littles_law": 0.0}
    # The last class has the largest chain, so a model that is too large is refused at once.
    for index, member in reversed(list(enumerate(classes[:stable]))):
        cuts, line = chains.of(index)
        count = number_in_system(cuts, line)
        wait, sojourn = Following(cuts, line).delays()
        checks["littles_law"] = max(checks["littles_law"], gap(count.mean, member.rate * sojourn.mean))
        results.append(ClassResult(member.name, member.load / servers, count, wait, sojourn))
    rest, notes = overloaded_results(classes, servers)
    return PriorityResult(_METHOD, passed(checks), results[::-1] + rest, notes=notes)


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
    """Classes that need the same chain share it."""

    def __init__(self, classes: Sequence[PriorityClass], stable: int, preemptive: bool, servers: int) -> None:
        self.classes, self.stable, self.preemptive, self.servers = classes, stable, preemptive, servers
        self._known: dict[Hashable, Cuts] = {}

    def of(self, tagged: int) -> tuple[Cuts, int]:
        """The chain for a class, and its line there."""

        def kind_of(index: int) -> tuple[float, bool]:
            return self.classes[index].service.mean, index == tagged

        members = range(tagged + 1 if self.preemptive else self.stable)
        groups = tuple(tuple(group) for _, group in groupby(members, kind_of))
        has_filler = len(self.classes) > self.stable
        labels = [kind_of(group[0]) for group in groups] + ([kind_of(self.stable)] if has_filler else [])
        distinct = list(dict.fromkeys(labels))
        kinds = tuple(map(distinct.index, labels))
        if (groups, kinds) not in self._known:
            lines = [self._line(group, kind) for group, kind in zip(groups, kinds, strict=False)]
            rates = [1 / mean for mean, _ in distinct]
            pool = Pool(lines, rates, self.servers, self.preemptive, kinds[-1] if has_filler else None)
            self._known[groups, kinds] = Cuts(pool)
        return self._known[groups, kinds], groups.index((tagged,))

    def _line(self, group: Sequence[int], kind: int) -> Line:
        arrivals = [self.classes[index].bmap for index in group]
        return Line((arrivals[0] if len(group) == 1 else Superposition(arrivals).counted().total).d, kind)
