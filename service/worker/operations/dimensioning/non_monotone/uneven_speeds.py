"""Try every number of servers up to the last at which one more, by slowing the others, gets less done.

Among those, the numbers that are stable or meet a target may be any set, so no search by halves can be trusted.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from service.problems import Refusal
from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.budget import may_be_simulated
from service.worker.operations.dimensioning.non_monotone.ripples import not_monotone
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.dimensioning.unreachable import causes, unreachable
from solvers.errors import Note

_SLOWER = "With these speeds, more busy servers can do less in all."


@dataclass(frozen=True)
class UnevenCounts:
    trials: Trials
    axis: Axis
    """What is left to search."""
    notes: list[Note] = field(default_factory=list)

    def closer_than(self, others: Trials) -> Refusal | None:
        """The refusal at the best of these numbers, if none of the others came as close to the targets."""
        trials = self.trials
        closest = min(trials.efforts, key=lambda effort: _worst_score(trials, effort), default=None)
        best_other = min((_worst_score(others, effort) for effort in others.efforts), default=math.inf)
        if closest is None or best_other < _worst_score(trials, closest):
            return None
        why = "No value of servers within the limits meets the targets. " + _SLOWER
        return unreachable(trials, closest, why + causes(trials, closest))


def try_uneven_counts(trials: Trials) -> UnevenCounts:
    """Tries nothing, unless the servers vary and have such speeds."""
    request, axis = trials.request, trials.axis
    speeds = getattr(request.model, "speeds", None) if request.variable.path == "servers" else None
    last = int(min(last_uneven_count(speeds), axis.most))
    if last <= max(axis.least, 0):
        return UnevenCounts(trials, axis)
    if (request.transient and may_be_simulated(request.model)) or trials.needs_runs:
        return UnevenCounts(trials, axis, [Note("not_monotone", _too_many_runs(last))])

    counts = range(int(axis.least), last + 1)
    enough = next((count for count in counts if not trials.missed(count)), None)
    if enough is None:
        return UnevenCounts(trials, replace(axis, least=last, start=axis.within(max(axis.start, last))))
    miss = next((count for count in counts if count > enough and trials.missed(count)), None)
    notes = [not_monotone(trials, miss, _SLOWER)] if miss else []
    return UnevenCounts(trials, axis.raised_to(enough), notes)


def last_uneven_count(speeds: Sequence[float] | None) -> int:
    """The most busy servers that do less together than one fewer would, or 0. From there on, more are better."""
    totals = {busy: busy * speed for busy, speed in enumerate(speeds or (), 1)}
    return max((busy for busy in totals if busy > 1 and totals[busy] < totals[busy - 1]), default=0)


def _worst_score(trials: Trials, effort: float) -> float:
    return max((figure.score for figure in trials.figures_read(effort)), default=math.inf)


def _too_many_runs(last: int) -> str:
    return (
        f"With these speeds, more busy servers can do less in all, up to {last}. Runs are too long to try every "
        "number, so fewer servers may meet the targets too. Sweep the servers to see."
    )
