"""Simulate a queue in equilibrium, for as long as the wanted precision takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from solvers.errors import Unstable
from solvers.measures.flow import Flow
from solvers.measures.results import BusySpell, Epochs, QueueResult, Seen, gap, unavailable
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.queues.simulated.estimates import QueueEstimates
from solvers.queues.simulated.plan import plan_of, shows_phases, source_of
from solvers.queues.simulated.structure import Structure
from solvers.simulation.estimates.figures import EstimatedCount, EstimatedDelay, Reader, interval_reader
from solvers.simulation.loops.records import UNLIMITED
from solvers.simulation.runs.station import Run
from solvers.simulation.settings import Simulation
from solvers.simulation.statistics.batches import Batches, collect
from solvers.simulation.statistics.intervals import precision_notes
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal
from solvers.traffic.superposition import Superposition

MOST_EFFORT = 300_000_000
"""The events and random numbers after which a run ends: a few seconds, well within the service's time limit."""
_FIRST_BATCH = 4096
"""Customers in each of the first batches. The shortest run is thus a quarter of a million."""
_BLIND_SHARE = 0.1
"""A run goes on while what it has hardly met is over this share of the precision, as that widens every share."""
_GROWING_SHARE = 1e-3
"""A run that does not settle, and ends with over this share of all its customers still there, is overloaded."""
_REFILL = 1e4
"""A system counts as always full if a free place is taken this many times as fast as customers arrive."""
_EFFORT_WHEN_FULL = 20_000_000
"""The most for the run that measures a full system."""


def simulate(
    queue: Queue,
    simulation: Simulation,
    most_effort: int,
    also_wanted: Callable[[QueueEstimates], bool] = lambda _: True,
) -> QueueEstimates:
    """Run until the mean sojourn is precise enough and `also_wanted` holds, or until `most_effort` is spent."""
    structure = Structure(queue)
    structure.require_answerable()
    if structure.orbit_may_grow:
        _refuse_if_orbit_grows(queue, simulation, min(_EFFORT_WHEN_FULL, most_effort))
    run = Run(plan_of(queue, source_of(queue)), simulation.seed, most_effort)

    def enough(batches: Batches) -> bool:
        estimates = QueueEstimates(structure, run, batches)
        return (
            _reached(estimates) <= simulation.precision
            and estimates.missed.share <= _BLIND_SHARE * simulation.precision
            and also_wanted(estimates)
        )

    batches = collect(run.next_batch, _first_batch(queue, run), structure.watched, enough)
    estimates = QueueEstimates(structure, run, batches)
    if structure.only_a_run_shows_overload and estimates.doubt:
        _refuse_if_growing(queue, run)
    return estimates


def _first_batch(queue: Queue, run: Run) -> int:
    """In moves of the arrivals."""
    arrival = queue.arrival
    if run.feed:
        time = max(_FIRST_BATCH / max(arrival.rate, run.feed.move_rate), run.feed.memory)
        return math.ceil(min(time * run.feed.move_rate, UNLIMITED))
    mean_batch = arrival.rate / float(arrival.ahead_rates[0] @ arrival.stationary) if isinstance(arrival, Bmap) else 1
    return math.ceil(_FIRST_BATCH / mean_batch)


def _reached(estimates: QueueEstimates) -> float:
    """The precision of the mean sojourn. Where that has no interval, the precision of the share who wait."""
    if estimates.doubt:
        return math.inf
    measure = "wait_probability" if estimates.structure.infinite_variance else "sojourn_time.mean"
    return estimates.read(measure).precision


def _refuse_if_growing(queue: Queue, run: Run) -> None:
    present, admitted = int(run.state["present"]), int(run.state["admitted"])
    if present > queue.servers + _GROWING_SHARE * admitted + math.sqrt(admitted):
        restarts = queue.discipline == "lcfs_preemptive_repeat"
        cause = "With services that restart" if restarts else f"Under {queue.discipline}"
        raise Unstable(
            f"{cause}, the queue grew throughout a simulation, to {present} of {admitted} "
            "customers. Lower the load, set a capacity, or ask /v1/queue/transient for the queue over time.",
            queue.offered_load,
        )


def _refuse_if_orbit_grows(queue: Queue, simulation: Simulation, most_effort: int) -> None:
    """A long orbit takes each place as it is freed, and that full system must clear more than arrive.

    It is simulated with a finite source that has one very fast member for each place.
    """
    assert queue.capacity
    rate = queue.arrival.rate
    full = replace(queue, arrival=FiniteSource(queue.capacity, _REFILL * rate), retrial=None)
    cleared = simulate(full, Simulation(simulation.seed), most_effort).read("arrival_rate")
    if not cleared.doubt and cleared.high * (1 + 1 / _REFILL) < rate:
        raise Unstable(
            f"Nobody gives up retrying, and in a simulation the full system clears {cleared.value:.3g} customers in a "
            f"unit of time while {rate:.6g} arrive, so the orbit grows without bound. Lower the load or "
            "retrial.probability, or ask /v1/queue/transient for the queue over time.",
            queue.offered_load,
        )


@dataclass(frozen=True, kw_only=True)
class SimulatedResult(QueueResult):
    read: Reader

    def service_level(self, time: float) -> float:
        return self.read("service_level", time).required()


def _accuracy(estimates: QueueEstimates) -> dict[str, float]:
    """Time in the system is summed once over the clock and once over the customers. They differ by the run's ends."""
    if estimates.doubt:
        return {}
    over_time, over_customers = (estimates.batches[name][:, 1].sum() for name in ("number_in_system", "sojourn_time"))
    return {"littles_law": gap(float(over_time), float(over_customers + estimates.batches["abandoned_time"].sum()))}


def _joint_law(estimates: QueueEstimates) -> Callable[[int], Array] | None:
    arrival = estimates.structure.queue.arrival
    if isinstance(arrival, Renewal) and not arrival.interarrival.exponential:
        return unavailable("A run draws the times between renewals whole, so they have no phases.")
    if not shows_phases(arrival):
        return unavailable("A run keeps it only for BMAPs, and for no more phases of a sum than max_phases.")
    return estimates.by_phase if estimates.run.phases > 1 else None


def _flows(queue: Queue, read: Reader) -> tuple[Flow, ...]:
    def flow(path: str, rate: float) -> Flow:
        return Flow(
            rate,
            throughput=lambda: read(f"{path}.throughput", None).value,
            loss=lambda: read(f"{path}.loss_probability", None).value,
            waiting_time=EstimatedDelay(f"{path}.waiting_time", read),
            abandoned=lambda: read(f"{path}.abandon_probability", None).value if queue.patience else None,
        )

    components = queue.arrival.components if isinstance(queue.arrival, Superposition) else []
    return tuple(flow(f"flows.{index}", component.rate) for index, component in enumerate(components))


def result_of(
    estimates: QueueEstimates,
    simulation: Simulation,
    read: Reader | None = None,
    decay: Callable[[], float | None] = lambda: None,
) -> SimulatedResult:
    """`read` may stand in for the run's own estimates, and `decay` gives the counts a decay rate."""
    read, structure, batches = read or estimates.read, estimates.structure, estimates.batches

    def seen(epoch: str) -> Seen:
        name = f"epochs.{epoch}"
        return Seen(EstimatedCount(name, read, decay=decay), EstimatedCount(f"{name}.in_queue", read, decay=decay))

    def busy_period() -> BusySpell:
        return BusySpell(EstimatedDelay("busy_period", read), read("busy_period.customers_served", None).required())

    queue, customers = structure.queue, int(estimates.run.state["admitted"])
    watched = "the share who wait" if structure.infinite_variance else "the mean sojourn"
    return SimulatedResult(
        model=queue.kendall,
        family="simulation",
        method=f"simulation of {customers:,} customers, with intervals from {len(batches.kept)} batches",
        exact=False,
        accuracy=_accuracy(estimates),
        notes=precision_notes(_reached(estimates), simulation.precision, watched),
        arrival_rate=read("arrival_rate", None).value,
        throughput=read("throughput", None).value,
        offered_load=read("offered_load", None).value,
        utilization=read("utilization", None).value,
        loss_probability=read("loss_probability", None).value,
        wait_probability=read("wait_probability", None).value,
        number_in_system=EstimatedCount("number_in_system", read, _joint_law(estimates), decay),
        number_in_queue=EstimatedCount("number_in_queue", read, decay=decay),
        waiting_time=EstimatedDelay("waiting_time", read),
        sojourn_time=EstimatedDelay("sojourn_time", read),
        epochs=lambda: Epochs(seen("departure"), seen("batch_arrival"), seen("arrival")),
        busy_period=busy_period,
        service_in_progress=unavailable("A run does not record it."),
        flows=_flows(queue, read),
        abandon_probability=read("abandon_probability", None).value if queue.patience else None,
        blocking_probability=read("blocking_probability", None).value if queue.retrial else None,
        orbit=EstimatedCount("orbit", read) if queue.retrial else None,
        batch_size=EstimatedCount("batch_size", read) if queue.bulk_size else None,
        interval=interval_reader(read),
        read=read,
    )
