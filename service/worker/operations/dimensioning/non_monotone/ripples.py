"""Look around a whole number that a search has found, since a measure need not move steadily with it."""

from service.worker.operations.dimensioning.non_monotone.scan import Scan
from service.worker.operations.dimensioning.trials import Trials
from solvers.errors import Note

_MOST_RIPPLES = 8
"""How far above the answer to look for the end of the misses."""


def least_nearby(trials: Trials, effort: float) -> float:
    """The least effort that meets the targets, going down until a whole ripple in a row has missed."""
    tried = effort - 1
    while tried >= max(effort - trials.planner.ripple, trials.axis.least):
        if not trials.missed(tried):
            effort = tried
            trials.favour(effort)
        tried -= 1
    return effort


def misses_beyond(trials: Trials, effort: float) -> list[Note]:
    """A warning if the targets are missed within a ripple above `effort`, and met again after that."""
    ripple = trials.planner.ripple
    furthest = min(effort + _MOST_RIPPLES * ripple, trials.axis.most)
    missed, tried, met_again = [], effort, effort
    while tried < min(met_again + ripple, furthest):
        tried += 1
        if trials.missed(tried):
            missed.append(tried)
        elif missed and missed[-1] == tried - 1:
            met_again = tried
    if met_again == effort:
        return []
    beyond = "So do others beyond it." if missed[-1] == tried else _safe_from(trials.axis.value(met_again))
    return [not_monotone(trials, trials.axis.value(missed[0]), beyond)]


def larger_values_that_miss(trials: Trials, scan: Scan, value: int) -> list[Note]:
    if not (misses := scan.misses_above(value)):
        return []
    ends = misses[-1] < max(scan.scores)
    return [not_monotone(trials, misses[0], _safe_from(misses[-1] + 1) if ends else "So do all much larger ones.")]


def _safe_from(value: float) -> str:
    return f"From {value:.15g} on, none was found to miss it."


def not_monotone(trials: Trials, miss: float, beyond: str) -> Note:
    vary, further = trials.request.vary, "smaller" if trials.axis.seeks_most else "larger"
    message = f"A {further} {vary} is not always as good: {miss:.15g} misses a target that this value meets."
    return Note("not_monotone", f"{message} {beyond}")
