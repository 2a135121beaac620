"""The measures of a slotted queue (Daigle, chapters 5 and 7; Kim, Chae and Lee)."""

import math
from functools import cache

from solvers.arguments import require_kind
from solvers.measures.count import Count, Growing
from solvers.measures.results import Epochs, QueueResult, Seen, gap, passed
from solvers.numerics.series import Series
from solvers.slotted.backlog import backlog_of
from solvers.slotted.delays import PacketDelays
from solvers.slotted.lengths import Joint, QueueLengths
from solvers.slotted.model import SlottedQueue
from solvers.slotted.slot import Slot

_FINITE_METHOD = "level-by-level elimination"
_UNLIMITED_METHOD = "Wiener-Hopf factorisation with Ramaswami's recursion"


def solve_slotted(queue: SlottedQueue) -> QueueResult:
    """Solve a slotted queue in equilibrium. Times are in slots."""
    require_kind(SlottedQueue, "a SlottedQueue", queue=queue)
    backlog = backlog_of(queue)
    lengths = QueueLengths(backlog)
    offered, admitted, lost = queue.arrival.mean, _mass(lengths.admitted(1)), _mass(lengths.lost())
    throughput = admitted if queue.capacity else offered

    in_system = Count(
        lengths.present,
        lambda: _decay_rate(backlog.slot),
        finite_moments=2 if queue.capacity else queue.arrival.finite_moments - 1,
        by_phase=lengths.by_arrival_phase,
    )
    in_queue = in_system.derived(backlog.law) if queue.service_slots is None else in_system.lowered(1)
    positions = Growing(lambda length: lengths.admitted(length) * (1 / admitted))
    delays = PacketDelays(backlog.slot, positions, in_system)
    wait, sojourn = delays.wait(in_queue.mean / throughput), delays.sojourn(in_system.mean / throughput)

    checks = {
        "flow_balance": gap(_departure_rate(lengths), admitted),
        "arrival_rate": gap(admitted + lost, offered),
        "total_probability": gap(_mass(lengths.present(1)), 1.0),
    }
    return QueueResult(
        method=_FINITE_METHOD if queue.capacity else _UNLIMITED_METHOD,
        accuracy=passed(checks),
        arrival_rate=offered,
        throughput=throughput,
        offered_load=backlog.slot.load,
        utilization=min(throughput / queue.server.mean, 1.0),
        loss_probability=lost / offered,
        wait_probability=wait.tail(0),
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=wait,
        sojourn_time=sojourn,
        epochs=cache(lambda: _epochs(lengths, in_system, positions, admitted + lost)),
        model=queue.kendall,
        family="slotted",
        in_slots=True,
    )


def _mass(series: Series) -> float:
    return float(series.total().sum())


def _decay_rate(slot: Slot) -> float | None:
    """1/z, unless the tail ends, is heavy, or falls in steps because the net changes have a common divisor."""
    if slot.queue.capacity is None and 0 < slot.log_z < math.inf and slot.pairs.net.period() == 1:
        return math.exp(-slot.log_z)
    return None


def _departure_rate(lengths: QueueLengths) -> float:
    """E[min(q, c)] = Σ_n P(q > n and c > n), where q and c are independent given the phase of the service."""
    service = lengths.backlog.slot.service
    more_present = lengths.present(service.highest).cut(service.highest).tails()[:, 0]
    more_served = service.by_change().tails()[:-1, :, 0]
    return float((more_present * more_served).sum())


def _epochs(lengths: QueueLengths, in_system: Count, positions: Joint, arrival_rate: float) -> Epochs:
    """By level crossing, departures leave behind what admitted packets have ahead."""

    def seen(law: Joint) -> Seen:
        return Seen(in_system.derived(law), in_system.derived(lengths.waiting(law)))

    def found_by_batches(length: int) -> Series:
        return lengths.batches(length) * (1 / _mass(lengths.batches(1)))

    def found_by_packets(length: int) -> Series:
        return (lengths.admitted(length) + lengths.lost()) * (1 / arrival_rate)

    return Epochs(departure=seen(positions), batch_arrival=seen(found_by_batches), arrival=seen(found_by_packets))
