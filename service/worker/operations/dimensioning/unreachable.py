"""Refuse targets that cannot be met, with the cause and the best that can be reached."""

import math

from schemas.planning.measures import Target
from service.problems import Refusal, refusal
from service.worker.operations.dimensioning.advice import advice_for
from service.worker.operations.dimensioning.trials import Trials
from solvers.errors import ModelError, TooLarge

_LEAST_SURE_FIGURE = 1e-250
"""A figure that goes from less than this to 0 has underflowed."""
_LEAST_SURE_DELAY_TAIL = 1e-12
"""The same for the tail of a delay, which is given as 0 once it is lost in the error of its inversion."""


def unreachable(trials: Trials, effort: float, why: str) -> Refusal:
    """`effort` is the best that was found."""
    request, value = trials.request, trials.axis.value(effort)
    figures = trials.figures(effort)
    if trials.is_solvable(effort):
        how = "was found" if trials.simulated else "can be reached"
        reached = f"The best that {how} is at {request.vary} {value:.10g}: {'; '.join(map(str, figures))}."
    else:
        reached = f"Even at {request.vary} {value:.10g} the model is unstable, or admits nobody."
    best = {"value": value, "measures": [None if figure.value == math.inf else figure.value for figure in figures]}
    return refusal("unreachable_target", f"{why} {reached}", "/targets", best=best)


def _unresolved(trials: Trials) -> Refusal:
    """The targets may well be met, but no run can show it. This names the least effort at which that is so."""
    request, effort = trials.request, min(filter(trials.missed_for_want_of_a_figure, trials.efforts))
    figure = next(figure for figure in trials.figures_read(effort) if figure.score > 0)
    where = f"{request.vary} {trials.axis.value(effort):.10g}"
    detail = f"A simulation cannot show that the target is met. At {where}, {figure}. {figure.doubt}".rstrip()
    if getattr(request.model, "simulation", None):
        detail += ' Leave simulation out, and set "approximate": true if there is no exact method.'
    detail += " Or bound a figure that a run meets more often, such as a quantile or a larger share."
    return refusal("inaccurate", detail, f"/targets/{request.targets.index(figure.target)}")


def past_a_limit(trials: Trials, error: ModelError) -> ModelError:
    """The refusal of one trial, as that of the search."""
    if not isinstance(error, TooLarge):
        return error
    why = f"The search for {trials.request.vary} went past a limit. {error.detail}"
    if met := [effort for effort in trials.efforts if trials.is_known(effort) and not trials.missed(effort)]:
        why += f" The targets still hold at {trials.request.vary} {trials.axis.value(met[0]):.10g}."
    return TooLarge(why + _causes_of_a_long_search(trials))


def never_met(trials: Trials, effort: float) -> Refusal:
    """The search gave up. `effort` came closest."""
    request = trials.request
    if trials.fault and not trials.efforts:
        return trials.fault.within(f"/{request.kind}")
    if trials.missed_for_want_of_a_figure(effort):
        return _unresolved(trials)
    if trials.axis.raised and (refusal := _held_back_by_other_targets(trials, effort)):
        return refusal
    tried = "that was tried within the limit of runs" if trials.budget.used_up else "within the limits"
    return unreachable(trials, effort, f"No value of {request.vary} {tried} meets the targets.{causes(trials, effort)}")


def _held_back_by_other_targets(trials: Trials, closest: float) -> Refusal | None:
    """A refusal if the search began where some targets are first met, and going on from there helps no other."""
    axis, vary = trials.axis, trials.request.vary
    missed = trials.missed(axis.least) if trials.is_solvable(axis.least) else []
    if not missed or any(trials.clearly_better(closest, axis.least, target) for target in missed):
        return None
    more = "less" if axis.seeks_greatest else "more"
    why = (
        f"No value of {vary} meets all the targets. Some need {axis.value(axis.least):.10g} or {more}. "
        f"That misses the bound on {' and '.join(target.label for target in missed)}, and {more} does not help."
    )
    return unreachable(trials, axis.least, why + causes(trials, axis.least))


def still_missed(trials: Trials, effort: float, asked_for: bool) -> Refusal:
    """The search ended where a target is missed. `asked_for` tells that another target needs this much effort."""
    if trials.missed_for_want_of_a_figure(effort):
        return _unresolved(trials)
    vary = trials.request.vary
    if asked_for:
        why = f"The targets pull against each other: less {vary} misses one, and more misses another."
    else:
        why = f"No value of {vary} meets the targets."
    return unreachable(trials, effort, why + causes(trials, effort))


def none_is_the_greatest(trials: Trials, effort: float, always_met: list[str]) -> Refusal:
    why = f"The targets hold for any {trials.request.vary}, so none is the greatest."
    return unreachable(trials, effort, " ".join([why, *always_met]))


def causes(trials: Trials, effort: float) -> str:
    """Sentences on why the targets that are missed at `effort` cannot be met, as far as that is known."""
    found = (_cause(trials, effort, target) for target in trials.missed(effort))
    return "".join(f" {cause}" for cause in dict.fromkeys(found) if cause)


def _causes_of_a_long_search(trials: Trials) -> str:
    """Sentences on the targets that cannot stop a search, as they are always met or never."""
    advice = advice_for(trials.request)
    found = ((each, advice.why_always_met(each) or advice.why_hopeless(each)) for each in trials.request.targets)
    return "".join(f" As to {target.label} {target.demand}: {why}" for target, why in found if why)


def _cause(trials: Trials, effort: float, target: Target) -> str | None:
    if not trials.is_solvable(effort):
        return None
    if (figure := trials.figure(effort, target)).absent:
        return f"{target.label} is null. {figure.doubt}"
    return (
        _heavy_tail(trials, effort, target)
        or advice_for(trials.request).why_missed(target, trials.axis.value(effort))
        or _no_room_in_the_bound(target)
    )


def _heavy_tail(trials: Trials, effort: float, target: Target) -> str | None:
    if trials.figure(effort, target).value == math.inf:
        return f"{target.label} is infinite, because a time law has a heavy tail. Bound a quantile or a tail."
    if target.statistic == "decay_rate" and trials.figure(effort, target).value == 1:
        return "A time law has a heavy tail, so the tail of the count is not geometric. Bound a quantile or a tail."
    return None


def _no_room_in_the_bound(target: Target) -> str | None:
    if not (target.at_most == 0 or (target.is_share and target.at_least == 1)):
        return None
    example = "1e-9" if target.at_least is None else "0.999"
    return f"{target.label} never quite reaches {target.bound:g}. Give a bound with some room, such as {example}."


def met_by_rounding(trials: Trials, effort: float) -> Refusal | None:
    """A refusal if a bound of 0, or of 1 on a share, is met only because the figure rounds to it."""
    short = max((tried for tried in trials.efforts if tried < effort), default=None)
    if short is None:
        return None
    for target in trials.request.targets:
        if trials.has_read(short, target) and _is_lost_in_rounding(target, trials.figure(short, target).value or 0.0):
            return unreachable(trials, short, f"The targets are met only by rounding. {_no_room_in_the_bound(target)}")
    return None


def _is_lost_in_rounding(target: Target, value: float) -> bool:
    if target.is_share and target.at_least == 1:
        return 0 < 1 - value < _LEAST_SURE_DELAY_TAIL
    inverted = target.is_of_a_delay and target.statistic == "tail"
    return target.at_most == 0 and 0 < value < (_LEAST_SURE_DELAY_TAIL if inverted else _LEAST_SURE_FIGURE)
