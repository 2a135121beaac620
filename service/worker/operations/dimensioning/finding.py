"""From a question to the effort that answers it, or to a refusal that says why there is none.

1. Narrow the axis by whatever is cheap to know: a scan, or the targets that need no simulation.
2. Search it for the least effort that meets every target.
3. Look around that effort, in case the measures are not monotone there.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from schemas.planning.requests import DimensionRequest
from service.problems import Refusal
from service.worker.operations.dimensioning.advice import advice_for
from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.budget import RunBudget, may_be_simulated
from service.worker.operations.dimensioning.non_monotone.capacity_scan import scanned_capacities
from service.worker.operations.dimensioning.non_monotone.load_dips import most_among_dips
from service.worker.operations.dimensioning.non_monotone.port_buffer import scanned_buffers, under_the_largest_packet
from service.worker.operations.dimensioning.non_monotone.ripples import (
    larger_values_that_miss,
    least_nearby,
    misses_beyond,
)
from service.worker.operations.dimensioning.non_monotone.scan import Scan
from service.worker.operations.dimensioning.non_monotone.uneven_speeds import UnevenCounts, try_uneven_counts
from service.worker.operations.dimensioning.search.crossing import AlwaysMet, NeverMet
from service.worker.operations.dimensioning.search.direction import gains
from service.worker.operations.dimensioning.search.least_effort import LeastEffort
from service.worker.operations.dimensioning.search.pilot import piloted_axis, raised_by_exact_targets
from service.worker.operations.dimensioning.search.starts import axis_for
from service.worker.operations.dimensioning.side_effects import side_effects
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.dimensioning.unreachable import (
    causes,
    met_by_rounding,
    never_met,
    none_is_the_greatest,
    past_a_limit,
    still_missed,
    unreachable,
)
from service.worker.operations.planners.base import Planner
from service.worker.operations.writer import AnswerWriter
from solvers.errors import Inaccurate, ModelError, Note, TooLarge


@dataclass(frozen=True)
class Found:
    trials: Trials
    effort: float
    notes: list[Note]


@dataclass(frozen=True)
class _Reached:
    effort: float
    unopposed: bool
    """Whether nothing stopped the search, which came to an end of its axis or to where the measures level off."""


def find(request: DimensionRequest, planner: Planner[Any], writer: AnswerWriter) -> Found:
    budget = RunBudget()

    def trials_on(axis: Axis) -> Trials:
        return Trials(request, planner, axis, writer, budget)

    uneven = try_uneven_counts(trials_on(axis_for(request, planner, writer.settings.max_capacity)))
    axis, notes = uneven.axis, list[Note]()
    scan = scanned_buffers(request, planner, axis) or scanned_capacities(request, axis)
    if scan is None:
        axis, notes = under_the_largest_packet(trials_on(axis))
        axis = raised_by_exact_targets(request, planner, axis, writer)
    elif least_met := scan.least_enough(axis.least):
        axis = replace(axis.raised_to(least_met), step=axis.grain)

    trials = trials_on(axis)
    _refuse_if_hopeless(trials, scan)
    if scan and any(target.subject == "loss_probability" for target in trials.missed(axis.start)):
        # The scan and the solve differ in their last digits, and a long step would leave a narrow dip.
        trials.axis = replace(axis, step=1, grain=1)
    search, reached = _search(trials, uneven, writer)
    always_met = _always_met(search, trials, reached)
    if reached.unopposed and trials.axis.has_no_greatest:
        raise none_is_the_greatest(trials, reached.effort, always_met)

    effort, nearby = _look_around(trials, scan, reached.effort, targets_bind=not always_met)
    warnings = [Note("target_always_met", message) for message in always_met]
    return Found(trials, effort, warnings + notes + nearby + uneven.notes + side_effects(trials, effort))


def _search(trials: Trials, uneven: UnevenCounts, writer: AnswerWriter) -> tuple[LeastEffort, _Reached]:
    usual = trials.axis
    search = LeastEffort(trials, piloted_axis(trials, writer))
    try:
        reached = _least_effort(search, trials)
    except Refusal as error:
        if error.problem.code == "unreachable_target" and (closer := uneven.closer_than(trials)):
            raise closer from None
        raise
    request = trials.request
    if reached.unopposed and usual.reversible and not advice_for(request).all_always_met(request.targets):
        return _either_way(trials, reached, usually_most=usual.seeks_most)
    return search, reached


def _look_around(trials: Trials, scan: Scan | None, effort: float, targets_bind: bool) -> tuple[float, list[Note]]:
    """A better effort nearby if there is one, and a warning if more effort than that misses a target."""
    if scan:
        return effort, larger_values_that_miss(trials, scan, int(effort))
    if targets_bind and trials.axis.whole and not trials.simulated:
        effort = least_nearby(trials, effort)
        return effort, misses_beyond(trials, effort)
    if targets_bind and trials.request.loss:
        return most_among_dips(trials, trials.request.loss, effort)
    return effort, []


def _either_way(trials: Trials, reached: _Reached, usually_most: bool) -> tuple[LeastEffort, _Reached]:
    """Nothing opposed the search one way, so try the other. If nothing does there either, keep to the usual way."""
    trials.reverse()
    with suppress(ModelError, Refusal):
        search = LeastEffort(trials, trials.axis)
        other = _least_effort(search, trials)
        if not other.unopposed or trials.axis.seeks_most == usually_most:
            return search, other
    trials.reverse()
    return LeastEffort(trials, trials.axis), reached


def _refuse_if_hopeless(trials: Trials, scan: Scan | None) -> None:
    request = trials.request
    none_meets = f"No value of {request.vary} meets the targets."
    if scan and not trials.axis.raised:
        closest = scan.closest(trials.axis.least)
        raise unreachable(trials, closest, none_meets + causes(trials, closest))
    advice = advice_for(request)
    if trials.axis.has_no_greatest and advice.takes_any_load and advice.all_always_met(request.targets):
        # The search would end only at a model too large to solve.
        raise none_is_the_greatest(trials, trials.axis.start, advice.always_met_messages(request.targets))
    # Runs would be long, and their noise would hide that the measure has levelled off.
    if may_be_simulated(request.model) or trials.needs_runs:
        for target in request.targets:
            if cause := advice.why_hopeless(target):
                raise unreachable(trials, trials.axis.start, f"{none_meets} {cause}")


def _least_effort(search: LeastEffort, trials: Trials) -> _Reached:
    """The least effort that meets every target, or a refusal that says why there is none."""
    request, axis = trials.request, trials.axis
    try:
        effort = search.find()
        unopposed = effort == axis.least and not _is_an_answer_at_the_end(trials)
    except AlwaysMet as error:
        effort, unopposed = error.effort, True
    except NeverMet as error:
        raise never_met(trials, error.effort) from None
    except (TooLarge, Inaccurate) as error:
        if axis.whole or not (trials.efforts and advice_for(request).all_always_met(request.targets)):
            raise past_a_limit(trials, error) from None
        # No target held the search back from the very edge of stability.
        effort, unopposed = trials.efforts[0], False
    if trials.missed(effort):
        raise still_missed(trials, effort, search.asked_for(effort))
    if rounded := met_by_rounding(trials, effort):
        raise rounded
    return _Reached(effort, unopposed)


def _is_an_answer_at_the_end(trials: Trials) -> bool:
    """One server may well be the fewest that meet the targets. The end of a factor's axis never is the least."""
    axis = trials.axis
    if axis.raised:
        return True
    if axis.seeks_most or not axis.whole:
        return False
    return not axis.reversible or any(gains(trials, target, 1) for target in trials.request.targets)


def _always_met(search: LeastEffort, trials: Trials, reached: _Reached) -> list[str]:
    """A message for each target that could not have been missed, or one for all if none asks for the effort."""
    request, effort = trials.request, reached.effort
    if messages := advice_for(request).always_met_messages(request.targets):
        return messages
    if reached.unopposed and request.vary == "service_speed":
        return ["The targets hold however slow the service is, so the value is merely the least that was tried."]
    if reached.unopposed:
        return [
            f"No value of {request.vary} that was tried misses a target. Tighten a bound, or add one on loss or delay."
        ]
    if _is_the_edge_of_stability(search, trials, effort):
        return [
            f"No value of {request.vary} that keeps the model stable was found to miss a target. So the value is "
            "merely where the load reaches 1, with no margin. Tighten a bound, or add one on the traffic that waits "
            "longest."
        ]
    if not search.harms_every_target(effort):
        return []
    change, extreme = ("less", "most") if trials.axis.seeks_most else ("more", "least")
    return [
        f"No target gains from {change} {request.vary}, so the value is merely the {extreme} that the model allows. "
        "Check at_most against at_least, or add a target on loss or delay that does gain."
    ]


def _is_the_edge_of_stability(search: LeastEffort, trials: Trials, effort: float) -> bool:
    """The fewest stable servers are a design. A number that is not whole leaves no margin at all."""
    if trials.axis.whole or search.asked_for(effort) or trials.fault:
        return False
    unstable = [tried for tried, solvable in trials.solvable.items() if not solvable and tried < effort]
    return bool(unstable) and trials.adjoin(max(unstable), effort) and not search.harms_every_target(effort)
