"""Look around the most traffic that a search has found for a multirate link.

A narrow class's loss does not rise steadily with the load. Each time that one wide call fewer fits, the narrow calls
get its room and their loss dips. So the dips lie about one widest call apart, in offered units.
"""

import math

from schemas.loss import LossRequest
from service.worker.operations.dimensioning.non_monotone.ripples import not_monotone
from service.worker.operations.dimensioning.trials import Trials
from solvers.errors import Note
from solvers.networks.loss.link import work_for

_STEPS_PER_DIP = 8
_STEPS_IN_SIGHT = 12
"""How far to look each way: past the next dip."""
_MOST_STEPS = 64
"""Upwards, however many dips meet the targets."""
_QUICK_LINK = work_for(100_000, 4)
"""Going upwards can take a hundred solves, which for a larger link is too long."""


def most_among_dips(trials: Trials, model: LossRequest, effort: float) -> tuple[float, list[Note]]:
    """The effort of the greatest load nearby that meets the targets, and a warning if a smaller one loses too much."""
    step = _distance_of_dips(trials, model) / _STEPS_PER_DIP
    if not step:
        return effort, []
    if work_for(model.links[0].capacity, len(_widths(model))) <= _QUICK_LINK:
        effort = _last_dip(trials, effort, step)
    found = trials.axis.value(effort)
    for load in (found - steps * step for steps in range(1, _STEPS_IN_SIGHT + 1)):
        if load > 0 and any(target.subject == "loss_probability" for target in trials.missed(_effort(trials, load))):
            return effort, [not_monotone(trials, load, "Sweep the load to see which do.")]
    return effort, []


def _widths(model: LossRequest) -> set[int]:
    return {each.units for each in model.classes if each.units <= model.links[0].capacity}


def _effort(trials: Trials, load: float) -> float:
    return trials.axis.within(-math.log(load))


def _distance_of_dips(trials: Trials, model: LossRequest) -> float:
    """In the varied number. It is 0 where there are none, as when the spread of the narrow calls covers a wide one."""
    variable, widths = trials.request.variable, _widths(model)
    if model.simulation or len(model.links) > 1 or trials.axis.whole or not trials.axis.seeks_most:
        return 0.0
    if len(widths) < 2 or max(widths) ** 2 <= model.links[0].capacity:
        return 0.0
    if variable.is_factor:
        units = sum(each.erlangs * each.units for each in model.classes if each.units in widths)
    else:
        units = model.classes[int(variable.path.split(".")[1])].units
    return max(widths) / units if units else 0.0


def _last_dip(trials: Trials, effort: float, step: float) -> float:
    """The effort at which the targets turn for the last time within sight."""
    efforts = [_effort(trials, trials.axis.value(effort) + steps * step) for steps in range(_MOST_STEPS + 1)]
    last_met = 0
    for steps in range(1, _MOST_STEPS):
        if steps <= last_met + _STEPS_IN_SIGHT and not trials.missed(efforts[steps]):
            last_met = steps
    met, missed = efforts[last_met : last_met + 2]
    if not (last_met and trials.missed(missed)):
        return effort
    while not trials.adjoin(missed, met):
        middle = (missed + met) / 2
        missed, met = (middle, met) if trials.missed(middle) else (missed, middle)
    return met
