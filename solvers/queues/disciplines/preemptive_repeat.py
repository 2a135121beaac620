"""MAP/G/1, last come first served, where an interrupted customer starts anew (Breuer).

Each arrival and each departure starts a fresh service, so at those jumps the level and the arrival phase are a
QBD. Its blocks, over the arrival phases, are

    down = E[e^(D0·S)],    up = V·D1,    where V = ∫ e^(D0·t)·P(S > t) dt.

V holds the mean time in each phase until the next jump. It turns the law at jumps into the law at a random
time, by the current phase and not by the phase at the last jump.
"""

from dataclasses import dataclass

import numpy as np

from solvers.chains.repeating.chain import RepeatingChain
from solvers.chains.repeating.structured import decay_rate
from solvers.errors import require_stable
from solvers.laws.atoms import ZERO
from solvers.laws.base import Law
from solvers.measures.count import Count, Growing
from solvers.measures.delay import Delay
from solvers.measures.flow import Fate
from solvers.measures.results import BusySpell, Epochs, QueueResult, gap, passed
from solvers.numerics import Array, gth
from solvers.numerics.series import Series
from solvers.numerics.series.steps import Steps
from solvers.queues.disciplines.repeat_sojourn import Descents, OneLevelDown
from solvers.queues.model import Queue
from solvers.queues.shared.random_interval import over_interval
from solvers.traffic.bmap import Bmap

_LEAST_COMPLETIONS = 1e-100
"""Stands in for a chance of completion that underflowed, so that the refusal can quote a finite ratio."""
_NEGLIGIBLE_PHASE = 1e-30
"""Added to both sides of the phase balance, so that phases rarer than this are not held to relative accuracy."""


@dataclass(frozen=True)
class _Blocks:
    """From one jump to the next, as [phase, phase]."""

    down: Array
    up: Array
    waking: Array
    """From level 0 to level 1: (−D0)⁻¹·D1."""
    time_serving: Array
    """V."""
    time_idle: Array
    """The counterpart of V for level 0: (−D0)⁻¹."""


def solve_preemptive_repeat(queue: Queue) -> QueueResult:
    """Solve the QBD at jumps, and weight each of its states by the time until the next jump."""
    arrival = queue.bmap
    blocks = _blocks(arrival, queue.service)
    what = "With services that restart, the ratio of interruptions to completions"
    require_stable(_drift_ratio(blocks), queue.offered_load, what)
    chain = _jump_chain(blocks)

    # Means for one jump: the chance that it starts a service in each phase, and the time until the next jump.
    service_starts = chain.series(1).shifted(-1).total()[0]
    time_idle = chain.lower[0] @ blocks.time_idle
    time_busy = float(service_starts @ blocks.time_serving.sum(axis=1))
    between_jumps = float(time_idle.sum() + time_busy)

    def at_random_times(length: int) -> Series:
        serving = chain.series(length).shifted(-1).times(blocks.time_serving).shifted(1)
        return (serving + Series.of(time_idle)) * (1 / between_jumps)

    joint = Growing(at_random_times)
    in_system = Count(joint, lambda: decay_rate(chain), by_phase=lambda length: joint(length).head[:, 0])
    found = in_system.derived(lambda length: joint(length).times(arrival.ahead_rates[0] / arrival.rate))
    utilization = time_busy / between_jumps
    busy_period_rate = float(chain.lower[0].sum()) / between_jumps
    departure_rate = float(service_starts @ blocks.down.sum(axis=1)) / between_jumps
    checks = {
        "flow_balance": gap(departure_rate, arrival.rate),
        "phase_balance": gap(joint(1).total()[0] + _NEGLIGIBLE_PHASE, arrival.stationary + _NEGLIGIBLE_PHASE),
    }
    descents = Descents(arrival, queue.service)
    sojourn = OneLevelDown(descents, arrival.stationary @ arrival.d[1], in_system.mean / arrival.rate)
    return QueueResult(
        method="QBD embedded at arrivals and departures",
        accuracy=passed(checks),
        arrival_rate=arrival.rate,
        throughput=arrival.rate,
        offered_load=queue.offered_load,
        utilization=utilization,
        loss_probability=0.0,
        wait_probability=0.0,
        number_in_system=in_system,
        number_in_queue=in_system.lowered(1),
        waiting_time=Delay.of(ZERO),
        sojourn_time=Delay.of(sojourn),
        epochs=lambda: Epochs.alike(found, found.lowered(1)),
        busy_period=lambda: BusySpell(
            Delay.of(OneLevelDown(descents, chain.lower[0] @ blocks.waking, utilization / busy_period_rate)),
            arrival.rate / busy_period_rate,
        ),
        fate=lambda _: Fate.lossless(lambda: Delay.of(ZERO)),
    )


def _blocks(arrival: Bmap, service: Law) -> _Blocks:
    d0, d1 = arrival.d
    arrival_rates = arrival.ahead_rates[0]
    undisturbed = over_interval(service, d0, arrival_rates)
    time_idle = gth.inverse(d0, arrival_rates)
    return _Blocks(
        down=undisturbed.at_end,
        up=undisturbed.time_spent @ d1,
        waking=time_idle @ d1,
        time_serving=undisturbed.time_spent,
        time_idle=time_idle,
    )


def _drift_ratio(blocks: _Blocks) -> float:
    """Steps up for each step down, far from level 0. The QBD is stable if this is under 1 (Neuts)."""
    phases = gth.stationary(blocks.down + blocks.up)
    interruptions, completions = float(phases @ blocks.up.sum(axis=1)), float(phases @ blocks.down.sum(axis=1))
    return interruptions / max(completions, _LEAST_COMPLETIONS)


def _jump_chain(blocks: _Blocks) -> RepeatingChain:
    """The repeating blocks go by the change of level, and those of levels 0 and 1 by the level that they lead to."""
    phases = len(blocks.down)
    repeating = Steps.from_blocks({-1: blocks.down, 1: blocks.up})
    boundary = [Steps.from_blocks({1: blocks.waking}), Steps.from_blocks({0: blocks.down, 2: blocks.up})]
    return RepeatingChain(repeating, np.array([phases, phases]), lambda level: boundary[level])
