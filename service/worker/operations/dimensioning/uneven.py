"""Try every number of servers up to the last at which one more, by slowing the others, gets less done.

Among those, the numbers that are stable or meet a target may be any set, so no search by halves can be trusted.
"""

import math
from dataclasses import replace

from service.problems import Refusal
from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.ripples import not_monotone
from service.worker.operations.dimensioning.runs import may_be_simulated
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.dimensioning.unreachable import causes, unreachable
from solvers.errors import Note


class UnevenCounts:
    """`axis` is what is left to search, and `notes` warn of larger numbers that miss."""

    def __init__(self, trials: Trials) -> None:
        self._trials, self.axis, self.notes = trials, trials.axis, list[Note]()
        request, planner = trials.request, trials.planner
        last = int(min(planner.last_uneven(request.model, request.variable), self.axis.most))
        if last <= max(self.axis.least, 0):
            return
        may_run = request.transient and may_be_simulated(request.model)
        if may_run or any(planner.needs_run(request.model, target) for target in request.targets):
            self.notes = [Note("not_monotone", _too_many_runs(last))]
        else:
            self.axis = self._after_trying(range(int(self.axis.least), last + 1))

    def _after_trying(self, counts: range) -> Axis:
        trials, axis = self._trials, self.axis
        enough = next((count for count in counts if not trials.missed(count)), None)
        if enough is None:
            return replace(axis, least=counts[-1], start=axis.within(max(axis.start, counts[-1])))
        if miss := next((count for count in counts if count > enough and trials.missed(count)), None):
            self.notes = [not_monotone(trials, miss, "With these speeds, more busy servers can do less in all.")]
        return axis.raised_to(enough)

    def closer_than(self, others: Trials) -> Refusal | None:
        """The refusal at the best of these numbers, if none of the others came as close to the targets."""
        trials = self._trials
        closest = min(trials.efforts, key=lambda effort: _worst_score(trials, effort), default=None)
        best_other = min((_worst_score(others, effort) for effort in others.efforts), default=math.inf)
        if closest is None or best_other < _worst_score(trials, closest):
            return None
        why = "No servers within the limits meets the targets. With these speeds, more busy servers can do less in all."
        return unreachable(trials, closest, why + causes(trials, closest))


def _worst_score(trials: Trials, effort: float) -> float:
    return max((figure.score for figure in trials.figures_read(effort)), default=math.inf)


def _too_many_runs(last: int) -> str:
    return (
        f"With these speeds, more busy servers can do less in all, up to {last}. Runs are too long to try every "
        "number, so fewer servers may meet the targets too. Sweep the servers to see."
    )
