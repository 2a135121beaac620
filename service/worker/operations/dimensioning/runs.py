"""Keep the simulations of one dimensioning within the time limit.

The ration is a count of events and random numbers, and not a time, so that a request always gets the same answer.
Every run of a search has the same seed. So all meet the same customers, and their figures differ by little noise.
"""

from schemas.queues import QueueRequest
from schemas.variation import Model
from service.worker.operations.models import build_queue, solve_model
from service.worker.operations.writer import AnswerWriter
from solvers.measures.results import QueueResult
from solvers.simulation.settings import Simulation

_FOR_ONE_RUN = 35_000_000
"""Where a run of a search ends: about a second. One on /v1/queue may be several times as long."""
_FOR_THE_SEARCH = 250_000_000
"""After this much, a search that has met the targets stops narrowing. The rest is to show how sure the value is."""
_IN_ALL = 350_000_000
"""No trial starts after this much."""
_FULL_APPROXIMATION, _SHORT_APPROXIMATION = 100_000_000, 35_000_000
"""What a run under `approximate` is charged if it went to its limit, and if not. It does not tell its own count."""
_TOLERANCE_PER_PRECISION = 1 / 4
"""A delay changes at least in proportion to a factor, so a finer factor than this would be lost in the noise."""


def may_be_simulated(model: Model) -> bool:
    return isinstance(model, QueueRequest) and (model.approximate or model.simulation is not None)


def factor_tolerance(model: Model) -> float:
    """How closely it makes sense to find a factor from simulated figures."""
    return _TOLERANCE_PER_PRECISION * (getattr(model, "simulation", None) or Simulation()).precision


class Ration:
    """Solves the models of one dimensioning, and counts what their runs have taken.

    All the amounts are divided by `shorter`.
    """

    def __init__(self, shorter: int = 1) -> None:
        self._shorter = shorter
        self._spent = 0
        self._uncharged: QueueResult | None = None

    @property
    def allows_search(self) -> bool:
        return self._spent < _FOR_THE_SEARCH // self._shorter

    @property
    def used_up(self) -> bool:
        return self._spent >= _IN_ALL // self._shorter

    def solve(self, model: Model, writer: AnswerWriter) -> QueueResult:
        if isinstance(model, QueueRequest) and model.simulation and model.discipline != "infinite_server":
            return self._simulated(model, writer)
        self._uncharged = solve_model(model, writer)
        return self._uncharged

    def charge_for_reading(self, result: QueueResult) -> None:
        """Call this when a figure of `result` proves to be simulated, as such a run may start only when it is read."""
        if result is self._uncharged:
            ended_early = result.exact or all(note.code != "precision_not_reached" for note in result.notes)
            self._spent += _SHORT_APPROXIMATION if ended_early else _FULL_APPROXIMATION
            self._uncharged = None

    def _simulated(self, model: QueueRequest, writer: AnswerWriter) -> QueueResult:
        """The simulator is imported only now, since it loads numba."""
        from solvers.queues.simulated.solve import result_of, simulate

        queue = build_queue(model, writer.notes)
        assert queue.simulation
        estimates = simulate(queue, queue.simulation, _FOR_ONE_RUN // self._shorter)
        self._spent += estimates.run.effort
        result = result_of(estimates, queue.simulation)
        writer.adopt(result)
        writer.family = result.family
        return result
