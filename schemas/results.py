"""Answers. Single numbers come before lists, so the first lines of an answer are the useful ones.

pydantic lists the fields of a class's last base first. The small private bases here and in the other answers serve
only to put their fields before `method` and `warnings`.
"""

from pydantic import Field

from schemas.base import Output
from schemas.simulation import Interval


class Caveat(Output):
    """Something that the reader should know about an answer."""

    code: str
    """The kind of warning, such as infinite_moment, unavailable, unresolved, fitted_law or rounding_repaired."""
    message: str
    """What it means here."""


class Quantile(Output):
    """The least value with P(X ≤ value) ≥ probability."""

    probability: float
    """The level that was asked for."""
    value: int | float | None
    """The quantile, or null with a warning."""


class TailPoint(Output):
    """P(T > time)."""

    time: float
    """The time that was asked for."""
    probability: float | None
    """The probability, or null with a warning."""


class ServiceLevel(Output):
    """The share of offered customers whose service starts within a time. The unserved count as misses."""

    time: float
    """The time that was asked for."""
    probability: float | None
    """The share, or null with a warning."""


class Mean(Output):
    """A mean alone."""

    mean: float | None
    """The mean, or null with a warning if it is infinite."""


class Count(Mean):
    """The distribution of a whole number N, such as the customers present."""

    variance: float | None
    """The variance, or null with a warning if it is infinite."""
    decay_rate: float | None
    """The limit of tail[n + 1] / tail[n], or null where the tail is finite or not geometric."""
    quantiles: list[Quantile]
    """The quantiles in `report.quantiles`."""
    pmf: list[float | None]
    """pmf[n] is P(N = n), or null with a warning where a simulation cannot resolve it."""
    tail: list[float | None]
    """tail[n] is P(N > n), or null likewise."""
    by_phase: list[list[float | None]] | None = None
    """by_phase[n][i] is P(N = n and the phase is i)."""


class EpochCount(Count):
    """The number in the system as arrivals find it, or as departures leave it."""

    in_queue: Count
    """The same, counting waiting customers only."""


class Delay(Mean):
    """The distribution of a time T, such as a wait."""

    variance: float | None
    """The variance, or null with a warning."""
    quantiles: list[Quantile] | None
    """The quantiles in `report.quantiles`, or null with a warning."""
    tail: list[TailPoint] | None
    """The tail at `report.times`, or null with a warning."""


class _Served(Output):
    customers_served: float
    """The mean number served in one busy period."""


class BusyPeriod(Delay, _Served):
    """The time from the start of work at an idle server until the system is empty again."""


class Epochs(Output):
    """The queue as customers see it."""

    departure: EpochCount
    """What a departing customer leaves behind."""
    batch_arrival: EpochCount
    """What an arriving batch finds, admitted or not."""
    arrival: EpochCount
    """What an arriving customer finds, with the admitted customers ahead of it in its batch."""


class ServiceInProgress(Output):
    """The number in the system jointly with the service under way."""

    time: float
    """The time that was asked for."""
    elapsed_exceeds: list[float]
    """Entry n is P(N = n and the elapsed service > time)."""
    remaining_exceeds: list[float]
    """Entry n is P(N = n and the remaining service > time)."""


class Heading(Output):
    """The first lines of an answer."""

    model: str
    """The model, in Kendall notation where that applies."""
    exact: bool
    """False if something was simulated, a law was fitted or an assumption made."""


class Provenance(Output):
    """Where an answer comes from, and how far to trust it."""

    method: str
    """How it was solved."""
    model_hash: str
    """Equal for requests that differ only in key order, spacing, 1 against 1.0, or defaults spelled out."""
    accuracy: dict[str, float]
    """The relative residuals of the checks that this very answer passed."""
    warnings: list[Caveat]
    """What the reader should know."""


class Answer(Provenance, Heading):
    """What every solved answer has."""


class Simulated(Output):
    """What an answer adds if it may be simulated."""

    intervals: list[Interval] = Field(default_factory=list)
    """The 99% intervals of the simulated means, shares, quantiles and delay tails. Left out of an exact answer."""


class _QueueFigures(Heading):
    loss_probability: float | None
    """The share of customers that never find room. Like the other shares and rates, it is null only if a simulation
    cannot resolve it."""
    abandon_probability: float | None = None
    """With `patience`: the share of offered customers that leave unserved from the queue."""
    blocking_probability: float | None = None
    """With `retrial`: the share of first tries that fail."""
    wait_probability: float | None
    """The share of admitted customers that wait, with those who later leave unserved."""
    utilization: float | None
    """The mean share of servers that are serving."""
    offered_load: float | None
    """The arrival rate times the mean service time, divided by the number of servers."""
    arrival_rate: float | None
    """Customers offered per unit of time."""
    throughput: float | None
    """Customers served per unit of time."""


class ComponentAnswer(Output):
    """The customers of one component of a superposition."""

    loss_probability: float | None
    """The share of them that are lost, or null with a warning."""
    abandon_probability: float | None = None
    """With `patience`: the share of them that leave unserved from the queue, or null with a warning."""
    arrival_rate: float
    """Those offered per unit of time."""
    throughput: float | None
    """Those served per unit of time, or null with a warning."""
    waiting_time: Delay
    """The wait of those served."""


class QueueAnswer(Simulated, Provenance, _QueueFigures):
    """A queue in equilibrium."""

    waiting_time: Delay
    """The time from the arrival of a customer that is served to its first start of service."""
    sojourn_time: Delay
    """The time from the arrival of a customer that is served to its departure."""
    flows: list[ComponentAnswer] = Field(default_factory=list)
    """One for each component of a superposition, in the order of the request. Left out for other arrivals."""
    service_level: list[ServiceLevel] = Field(default_factory=list)
    """The service level at each of `report.times`."""
    number_in_system: Count
    """The customers present at a random time."""
    number_in_queue: Count
    """The customers waiting at a random time."""
    orbit: Count | None = None
    """With `retrial`: the customers that will try again, at a random time. They are not in the system."""
    batch_size: Count | None = None
    """With `bulk`: the customers in one service, counted over batches."""
    busy_period: BusyPeriod | None = None
    """Asked for by `report.busy_period`."""
    epochs: Epochs | None = None
    """Asked for by `report.epochs`."""
    service_in_progress: list[ServiceInProgress] | None = None
    """Asked for by `report.service_times`."""
