"""The law of a pool at one moment, and what a change in the number of servers does to it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from solvers.numerics import Array
from solvers.queues.shared.pool.server_pool import ServerPool
from solvers.queues.shared.pool.states import PoolStates
from solvers.queues.transient.state import Snapshot
from solvers.traffic.occupancy import occupancies, with_one_more


@dataclass(frozen=True)
class LawInTime:
    """The [state, arrival phase] law at `time`. `error` is the largest of any span so far, and `work` their sum."""

    time: float
    states: PoolStates
    law: Array
    error: float = 0.0
    work: float = 0.0

    def snapshot(self) -> Snapshot:
        return Snapshot(np.add.reduceat(self.law, self.states.starts), self.error)

    @property
    def mean_level(self) -> float:
        return float(self.law.sum(axis=1) @ self.states.levels)

    def level_reached(self, negligible: float) -> int:
        """The highest level from which on there is more than this probability."""
        from_the_top = np.cumsum(self.law.sum(axis=1)[::-1])
        return int(self.states.levels[::-1][np.argmax(from_the_top > negligible)])

    def up_to(self, top: int) -> LawInTime:
        """The same law on more levels, or on fewer."""
        states = replace(self.states, top=top)
        law = np.zeros((states.count, self.law.shape[1]))
        law[: len(self.law)] = self.law[: states.count]
        return replace(self, states=states, law=law)

    def restaffed(self, pool: ServerPool, servers: int) -> LawInTime:
        """Just after the number of servers has changed. Nobody comes or goes, so each level keeps its probability.

        A new server takes the first in line. One that leaves sends its customer back there.
        """
        before, after = self.states, replace(self.states, servers=servers)
        if before.phases == 1 or before.most_busy == after.most_busy:
            return replace(self, states=after)
        # `some_idle` lists its levels one by one, and `all_busy` is [level, occupancy, arrival phase].
        *some_idle, rest = np.split(self.law, before.starts[1 : before.most_busy + 1])
        arrival_phases = self.law.shape[1]
        all_busy = rest.reshape(-1, before.width, arrival_phases)
        for busy in range(before.most_busy, after.most_busy):
            some_idle.append(all_busy[0])
            all_busy = pool.after_a_start(all_busy[1:], busy)
        for busy in range(before.most_busy, after.most_busy, -1):
            all_busy = np.concatenate([some_idle.pop()[None], _after_one_leaves(all_busy, busy, before.phases)])
        return replace(self, states=after, law=np.concatenate([*some_idle, all_busy.reshape(-1, arrival_phases)]))


def _after_one_leaves(all_busy: Array, busy: int, phases: int) -> Array:
    """Each of the `busy` servers is as likely to be the one."""
    shares = (occupancies(busy - 1, phases) + 1) / busy
    return np.asarray((all_busy[:, with_one_more(busy - 1, phases)] * shares[:, :, None]).sum(axis=2))
