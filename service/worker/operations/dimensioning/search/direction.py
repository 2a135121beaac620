"""Find out which way helps, for a number that is given by its path.

The axis already points the way that is usually wanted. It is turned only if that helps no target and the other way
helps some. So where targets pull both ways, the answer is the least resource or the most traffic that meets them all.
"""

from itertools import combinations

from schemas.planning.measures import Target
from service.worker.operations.dimensioning.advice import advice_for
from service.worker.operations.dimensioning.trials import Trials
from solvers.errors import Inaccurate, TooLarge, Unsupported

_PROBES = (0, 1, -1, 4, -4, 16, -16)
"""In steps from the start. The far ones are for a measure that is flat near it, such as a loss of 0 or of 1."""
_LAST_RESORT = (64, -64, 128, -128)
"""These follow while no probe has given a valid and stable model."""
_LEAST_TO_TURN = 4
"""So many probes come before a turn, so that a ripple is not taken for the trend."""


def orient(trials: Trials) -> bool:
    """Turn the axis of `trials` if it may be turned and points the wrong way. Returns whether it did."""
    axis, advice = trials.axis, advice_for(trials.request)
    targets = [target for target in trials.request.targets if not advice.why_always_met(target)]
    if not (axis.reversible and targets):
        return False
    harmed: list[bool] = []
    for probes, steps in enumerate(_PROBES + _LAST_RESORT, 1):
        if steps in _LAST_RESORT and trials.efforts:
            break
        try:
            trials.figures(axis.within(axis.start + steps * axis.step))
        except (TooLarge, Inaccurate, Unsupported):
            if probes == 1:
                raise
            continue
        if any(gains(trials, target, 1) for target in targets):
            return False
        harmed = [gains(trials, target, -1) for target in targets]
        if (all(harmed) and probes >= _LEAST_TO_TURN) or not trials.budget.allows_search:
            break
    if any(harmed):
        trials.reverse()
    return any(harmed)


def gains(trials: Trials, target: Target, direction: int) -> bool:
    """Whether some trial shows that the target gains from more effort, or with a direction of −1 from less."""
    efforts = [effort for effort in trials.efforts if trials.has_read(effort, target)][::direction]
    return any(trials.clearly_better(later, earlier, target) for earlier, later in combinations(efforts, 2))
