"""MAP/G/1, last come first served, where an interrupted customer starts anew (Breuer)."""

import numpy as np

from solvers.chains.repeating import RepeatingChain
from solvers.chains.structured import decay_rate
from solvers.errors import require_stable
from solvers.laws.atoms import ZERO
from solvers.measures.count import Count, Growing
from solvers.measures.delay import Delay
from solvers.measures.results import BusySpell, Epochs, QueueResult, gap, passed
from solvers.numerics import gth
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.series import Series
from solvers.numerics.steps import Steps
from solvers.queues.model import Queue


def solve_preemptive_repeat(queue: Queue) -> QueueResult:
    """At arrivals and departures the queue is a QBD, since each of them starts a fresh service."""
    arrival, phases = queue.bmap, queue.bmap.phases
    (d0, d1), rates = arrival.d, arrival.ahead_rates[0]
    timed = np.block([[d0, np.eye(phases)], [np.zeros((phases, 2 * phases))]])
    semigroup = MatrixSemigroup(timed, [phases] * 2, leak=np.append(rates, np.zeros(phases)))
    # `spread` is ∫ e^(D0·t) P(S > t) dt, which gives the current phase and not that at the last jump.
    finished, spread = np.hsplit(semigroup.square(queue.service.exponentiate(semigroup))[:phases], 2)
    interrupted, idling = spread @ d1, gth.inverse(d0, rates)
    jumps = gth.stationary(finished + interrupted)
    ratio = float(jumps @ interrupted.sum(axis=1)) / max(float(jumps @ finished.sum(axis=1)), 1e-100)
    require_stable(ratio, queue.offered_load, "With services that restart, the ratio of interruptions to completions")
    steps = Steps.from_blocks({-1: finished, 1: interrupted})
    boundary = [Steps.from_blocks({1: idling @ d1}), Steps.from_blocks({0: finished, 2: interrupted})]
    chain = RepeatingChain(steps, np.array([phases, phases]), boundary.__getitem__)
    busy, idle = chain.series(1).shifted(-1).total()[0], chain.lower[0] @ idling
    cycle = float(idle.sum() + busy @ spread.sum(axis=1))
    joint = Growing(
        lambda length: (chain.series(length).shifted(-1).times(spread).shifted(1) + Series.of(idle)) * (1 / cycle)
    )
    in_system = Count(joint, lambda: decay_rate(chain), by_phase=lambda length: joint(length).head[:, 0])
    found = in_system.derived(lambda length: joint(length).times(rates / arrival.rate))
    utilization, openings = float(busy @ spread.sum(axis=1)) / cycle, float(chain.lower[0].sum()) / cycle
    checks = {
        "flow_balance": gap(float(busy @ finished.sum(axis=1)) / cycle, arrival.rate),
        "phase_balance": gap(joint(1).total()[0] + 1e-30, arrival.stationary + 1e-30),
    }
    reason = "Under preemptive repeat only the mean is computed."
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
        sojourn_time=Delay.moments_only(reason, in_system.mean / arrival.rate),
        epochs=lambda: Epochs.alike(found, found.lowered(1)),
        busy_period=lambda: BusySpell(Delay.moments_only(reason, utilization / openings), arrival.rate / openings),
    )
