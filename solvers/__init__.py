"""Exact queueing solvers, and a simulator. `__all__` is the public API; docs/reference/python.md shows it in use."""

from solvers.chains.birth_death import solve_birth_death
from solvers.chains.repeating.structured import solve_structured
from solvers.errors import ModelError
from solvers.laws.atoms import Deterministic, Discrete
from solvers.laws.composite import mixture, total
from solvers.laws.families import Exponential, Gamma, Lognormal, Pareto, Uniform, Weibull
from solvers.laws.phase_type import PhaseType
from solvers.networks.closed import solve_closed_network
from solvers.networks.jackson import solve_open_network
from solvers.networks.loss.model import CallClass
from solvers.networks.loss.solve import solve_loss_network
from solvers.networks.multiclass.model import CustomerClass, SharedStation
from solvers.networks.multiclass.solve import solve_multiclass_network
from solvers.networks.stations import Station
from solvers.ports.model import Flow, Port
from solvers.ports.solve import solve_port
from solvers.queues.model import Breakdowns, Queue, Retrial, Vacation
from solvers.queues.priorities.classes import PriorityClass
from solvers.queues.priorities.solve import solve_priority
from solvers.queues.shared.schedule import Step
from solvers.queues.solve import solve_queue
from solvers.queues.transient.solve import solve_transient
from solvers.simulation.settings import Simulation
from solvers.slotted.model import SlottedQueue
from solvers.slotted.solve import solve_slotted
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal
from solvers.traffic.paced import PacedOnOff, Periodic
from solvers.traffic.slots import Counts, Modulated
from solvers.traffic.superposition import Superposition

__all__ = [
    "Bmap",
    "Breakdowns",
    "CallClass",
    "Counts",
    "CustomerClass",
    "Deterministic",
    "Discrete",
    "Exponential",
    "FiniteSource",
    "Flow",
    "Gamma",
    "Lognormal",
    "ModelError",
    "Modulated",
    "PacedOnOff",
    "Pareto",
    "Periodic",
    "PhaseType",
    "Port",
    "PriorityClass",
    "Queue",
    "Renewal",
    "Retrial",
    "SharedStation",
    "Simulation",
    "SlottedQueue",
    "Station",
    "Step",
    "Superposition",
    "Uniform",
    "Vacation",
    "Weibull",
    "mixture",
    "solve_birth_death",
    "solve_closed_network",
    "solve_loss_network",
    "solve_multiclass_network",
    "solve_open_network",
    "solve_port",
    "solve_priority",
    "solve_queue",
    "solve_slotted",
    "solve_structured",
    "solve_transient",
    "total",
]
