"""What a solved port holds. The fields mean what they do in the HTTP API."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from solvers.errors import Note
from solvers.measures.delay import Delay
from solvers.measures.results import Interval, no_interval


@dataclass(frozen=True)
class Method:
    """One way in which figures were found, with the checks that it passed and its warnings."""

    name: str
    exact: bool
    accuracy: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class FlowResult:
    """Rates are in packets a second. The delays are those of admitted packets, and None if no packet fits."""

    name: str
    arrival_rate: float
    throughput: float
    loss_probability: float
    waiting_time: Delay | None
    sojourn_time: Delay | None


@dataclass(frozen=True, kw_only=True)
class PortResult:
    """A port in equilibrium. `backlog_bytes` is the law of the bytes not yet sent, at a random time.

    Delays are worked out as they are read, so one who reads only losses pays for no simulation. `method`,
    `accuracy`, `exact` and late_notes() therefore speak of the figures read so far.

    interval(measure, at) gives the interval of a figure that is not exact, by its path in the HTTP API's answer, such
    as ("flows.0.sojourn_time.quantile", 0.999). A plain number that a run cannot resolve is NaN.
    """

    offered_load: float
    utilization: float
    loss_probability: float
    backlog_bytes: Delay
    flows: tuple[FlowResult, ...]
    backlog_method: Method
    """How the losses and the backlog were found."""
    delay_methods: Callable[[], tuple[Method, ...]] = tuple
    interval: Callable[[str, float | None], Interval | None] = no_interval

    @property
    def _methods(self) -> tuple[Method, ...]:
        return (self.backlog_method, *(each for each in self.delay_methods() if each is not self.backlog_method))

    @property
    def method(self) -> str:
        return "; delays by ".join(each.name for each in self._methods)

    @property
    def accuracy(self) -> dict[str, float]:
        """The worst residual of each check."""
        worst: dict[str, float] = {}
        for method in self._methods:
            for name, residual in method.accuracy.items():
                worst[name] = max(residual, worst.get(name, residual))
        return dict(sorted(worst.items()))

    @property
    def exact(self) -> bool:
        return all(each.exact for each in self._methods)

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.backlog_method.notes

    def late_notes(self) -> tuple[Note, ...]:
        return tuple(note for each in self._methods[1:] for note in each.notes)
