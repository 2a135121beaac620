"""Build and solve the models that several routes share."""

from schemas.laws import TimeLaw
from schemas.queues import QueueRequest
from schemas.simulation import Simulation as SimulationSpec
from schemas.slotted import SlottedRequest
from service.worker.operations.laws import build_law, positive_law
from service.worker.operations.traffic import build_arrivals, build_counts, build_independent, poisson_peaks
from service.worker.operations.writer import AnswerWriter
from solvers.errors import Note
from solvers.laws.base import Law
from solvers.measures.results import QueueResult
from solvers.queues.model import Breakdowns, Queue, Retrial, Vacation
from solvers.queues.solve import solve_queue
from solvers.simulation.settings import Simulation
from solvers.slotted.model import SlottedQueue
from solvers.slotted.solve import solve_slotted
from solvers.traffic.slots import Counts


def build_simulation(spec: SimulationSpec | None) -> Simulation | None:
    return Simulation(spec.seed, spec.precision) if spec else None


def build_queue(request: QueueRequest, notes: list[Note]) -> Queue:
    def pause(spec: TimeLaw | None, at: str) -> Law | None:
        """A pause that takes no time is no pause."""
        law = spec and build_law(spec, at, notes)
        return law if law and law.upper > 0 else None

    vacation, breakdowns, bulk, retrial = request.vacation, request.breakdowns, request.bulk, request.retrial
    away = pause(vacation.duration if vacation else None, "/vacation/duration")
    repair = pause(breakdowns.repair if breakdowns else None, "/breakdowns/repair")
    queue = Queue(
        arrival=build_arrivals(request.arrival, "/arrival", notes),
        service=positive_law(request.service, "/service", notes),
        servers=request.servers,
        capacity=request.capacity,
        batch_admission=request.batch_admission,
        discipline=request.discipline,
        first_service=positive_law(request.first_service, "/first_service", notes) if request.first_service else None,
        setup=pause(request.setup, "/setup"),
        vacation=Vacation(vacation.policy, away) if vacation and away else None,
        breakdowns=Breakdowns(breakdowns.rate, repair) if breakdowns and repair else None,
        bulk_size=bulk.size if bulk else None,
        approximate=request.approximate,
        simulation=build_simulation(request.simulation),
        patience=positive_law(request.patience, "/patience", notes) if request.patience else None,
        speeds=request.speeds,
        retrial=Retrial(retrial.probability, retrial.rate) if retrial else None,
        bulk_minimum=bulk.minimum if bulk else 1,
        bulk_linger=bulk.linger if bulk else None,
        bulk_per_customer=bulk.per_customer if bulk else 0.0,
    )
    if bulk and bulk.linger and bulk.minimum == 1 < bulk.size:
        advice = f"To wait for a full batch, set bulk.minimum to {bulk.size}."
        notes.append(Note("no_effect", f"bulk.linger has no effect: with a minimum of 1 no server waits. {advice}"))
    notes += poisson_peaks(request.arrival, queue)
    return queue


def build_slotted(request: SlottedRequest, notes: list[Note]) -> SlottedQueue:
    return SlottedQueue(
        arrival=build_counts(request.arrival, "/arrival", notes),
        service=build_counts(request.service, "/service", notes) if request.service else Counts.fixed(1),
        service_slots=build_independent(slots, "/service_slots", notes) if (slots := request.service_slots) else None,
        capacity=request.capacity,
        batch_admission=request.batch_admission,
    )


def solve_model(request: QueueRequest | SlottedRequest, writer: AnswerWriter) -> QueueResult:
    if isinstance(request, SlottedRequest):
        result = solve_slotted(build_slotted(request, writer.notes))
    else:
        result = solve_queue(build_queue(request, writer.notes))
    writer.adopt(result)
    writer.family = result.family
    return result
