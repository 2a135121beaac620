"""How a busy period of BMAP/G/1 opens: from a departure that empties the system to the start of the next service.

A *pause* is a set-up or a vacation. It changes only this part of the chain. With V(z) for the arrivals in one
pause, and E(z) = (−D0)⁻¹·(D(z) − D0) for the batch that ends an idle time, the number present at that start is

    no pause             U(z) = E(z)
    set-up               U(z) = E(z)·V(z)
    single vacation      U(z) = V(z) − V_0 + V_0·E(z)
    multiple vacations   U(z) = (I − V_0)⁻¹·(V(z) − V_0)
"""

from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array, gth
from solvers.numerics.series import Series
from solvers.queues.single_server.common.g_matrix import Fundamental
from solvers.queues.single_server.unlimited.intervals import Interval
from solvers.traffic.bmap import Bmap


@dataclass(frozen=True)
class Opening:
    """Each matrix has a row for each phase in which the system can empty."""

    present: Series
    """U(z)."""
    blocks: Series
    """Ramaswami's blocks of U."""
    pauses: Series
    """The mean number of pauses that start, by the number then waiting."""
    idle_time: Array
    """The mean time in each phase with the server ready and nobody there."""


def without_pause(arrival: Bmap, fundamental: Fundamental) -> Opening:
    idle_time = gth.inverse(arrival.d[0], arrival.ahead_rates[0])
    return Opening(
        present=Series(idle_time @ arrival.d[1:]).shifted(1),
        blocks=Series(idle_time @ fundamental.d_blocks),
        pauses=Series.of(np.zeros_like(idle_time)),
        idle_time=idle_time,
    )


def with_setup(plain: Opening, setup: Interval) -> Opening:
    """The first batch starts the set-up. `plain` is the opening without a pause."""
    return Opening(
        present=plain.present @ setup.counts,
        blocks=setup.blocks_after(plain.present, plain.blocks),
        pauses=plain.present,
        idle_time=plain.idle_time,
    )


def with_single_vacation(plain: Opening, vacation: Interval) -> Opening:
    """A server that comes back to nobody waits as it does without a pause."""
    nobody = vacation.counts.head[0]
    return Opening(
        present=_somebody(vacation) + Series.of(nobody) @ plain.present,
        blocks=vacation.blocks + Series.of(nobody) @ plain.blocks,
        pauses=Series.of(np.eye(len(nobody))),
        idle_time=nobody @ plain.idle_time,
    )


def with_multiple_vacations(vacation: Interval) -> Opening:
    """A server that comes back to nobody leaves again, so it is never idle."""
    nobody, somebody = vacation.counts.head[0], _somebody(vacation)
    taken = Series.of(gth.inverse(nobody, somebody.total().sum(axis=1)))
    return Opening(
        present=taken @ somebody, blocks=taken @ vacation.blocks, pauses=taken, idle_time=np.zeros_like(nobody)
    )


def _somebody(vacation: Interval) -> Series:
    """V(z) − V_0."""
    return vacation.counts.shifted(-1).shifted(1)
