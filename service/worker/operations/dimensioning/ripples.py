"""Look around a whole number that a search has found, since a measure need not move steadily with it."""

from dataclasses import replace

from service.worker.operations.dimensioning.advice import advice_for
from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.scan import Scan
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
    missed, tried, last = [], effort, effort
    while tried < min(last + trials.planner.ripple, effort + _MOST_RIPPLES * trials.planner.ripple, trials.axis.most):
        tried += 1
        if trials.missed(tried):
            missed.append(tried)
        elif missed and missed[-1] == tried - 1:
            last = tried
    if last == effort:
        return []
    beyond = "So do others beyond it." if missed[-1] == tried else _safe_from(trials.axis.value(last))
    return [not_monotone(trials, trials.axis.value(missed[0]), beyond)]


def larger_values_that_miss(trials: Trials, scan: Scan, value: int) -> list[Note]:
    if not (misses := scan.misses_above(value)):
        return []
    ends = misses[-1] < max(scan.scores)
    return [not_monotone(trials, misses[0], _safe_from(misses[-1] + 1) if ends else "So do all much larger ones.")]


def under_the_largest_packet(trials: Trials) -> tuple[Axis, list[Note]]:
    """For a port's buffer that cannot be scanned, look at the one deep dip: just too small for the largest packet.

    If the targets are met there, the axis ends there, with a warning if a buffer that holds such packets misses them.
    """
    axis, dip = trials.axis, trials.axis.grain - 1
    port, targets = trials.request.port, trials.request.targets
    on_loss = [target for target in targets if target.subject == "loss_probability" and target.at_least is None]
    if not (port and on_loss and dip >= axis.least and trials.request.vary == "buffer_bytes"):
        return axis, []
    shut_out = any(each.member is not None and min(port.flows[each.member].bytes) > dip for each in on_loss)
    if shut_out or advice_for(trials.request).all_are_idle(on_loss) or trials.missed(dip):
        return axis, []
    miss = next((buffer for buffer in (axis.grain, 2 * axis.grain) if trials.missed(buffer)), None)
    notes = [not_monotone(trials, miss, "Sweep the buffer to see which do.")] if miss else []
    return replace(axis, most=dip, start=dip, step=max(dip // 4, 1), grain=1), notes


def _safe_from(value: float) -> str:
    return f"From {value:.15g} on, none was found to miss it."


def not_monotone(trials: Trials, miss: float, beyond: str) -> Note:
    vary, further = trials.request.vary, "smaller" if trials.axis.seeks_most else "larger"
    message = f"A {further} {vary} is not always as good: {miss:.15g} misses a target that this value meets."
    return Note("not_monotone", f"{message} {beyond}")
