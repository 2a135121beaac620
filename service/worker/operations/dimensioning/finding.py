"""From a question to the effort that answers it, or to a refusal that says why there is none."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from schemas.planning.requests import DimensionRequest
from service.problems import Refusal
from service.worker.operations.dimensioning.advice import advice_for
from service.worker.operations.dimensioning.capacity_scan import scanned_capacities
from service.worker.operations.dimensioning.direction import gains
from service.worker.operations.dimensioning.floors import raised_by_exact_targets, scanned_buffers
from service.worker.operations.dimensioning.least_effort import LeastEffort
from service.worker.operations.dimensioning.load_dips import most_among_dips
from service.worker.operations.dimensioning.pilot import piloted_axis
from service.worker.operations.dimensioning.ripples import (
    larger_values_that_miss,
    least_nearby,
    misses_beyond,
    under_the_largest_packet,
)
from service.worker.operations.dimensioning.runs import Ration, may_be_simulated
from service.worker.operations.dimensioning.scan import Scan
from service.worker.operations.dimensioning.search import AlwaysMet, NeverMet
from service.worker.operations.dimensioning.side_effects import side_effects
from service.worker.operations.dimensioning.starts import axis_for
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.dimensioning.uneven import UnevenCounts
from service.worker.operations.dimensioning.unreachable import (
    causes,
    causes_of_a_long_search,
    met_by_rounding,
    unreachable,
    unresolved,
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
    axis, ration = axis_for(request, planner, writer.settings.max_capacity), Ration()
    axis = (uneven := UnevenCounts(Trials(request, planner, axis, writer, ration))).axis
    scan, notes = scanned_buffers(request, planner, axis) or scanned_capacities(request, axis), list[Note]()
    if scan is None:
        axis, notes = under_the_largest_packet(Trials(request, planner, axis, writer, ration))
        axis = raised_by_exact_targets(request, planner, axis, writer)
    elif floor := scan.least_enough(axis.least):
        axis = replace(axis.raised_to(floor), step=axis.grain)
    trials = Trials(request, planner, axis, writer, ration)
    _require_hope(trials, scan)
    if scan and any(target.subject == "loss_probability" for target in trials.missed(axis.start)):
        # The scan and the solve differ in their last digits, and a long step would leave a narrow dip.
        trials.axis = replace(axis, step=1, grain=1)
    search = LeastEffort(trials, piloted_axis(trials, writer))
    try:
        reached = _least_effort(search, trials)
    except Refusal as error:
        raise (error.problem.code == "unreachable_target" and uneven.closer_than(trials)) or error from None
    if reached.unopposed and axis.reversible and not advice_for(request).all_are_idle(request.targets):
        search, reached = _either_way(trials, reached, usually_most=axis.seeks_most)
    effort, idle = reached.effort, _idle_targets(search, trials, reached)
    if reached.unopposed and trials.axis.has_no_greatest:
        raise _none_is_the_greatest(trials, effort, idle)
    if scan:
        notes = larger_values_that_miss(trials, scan, int(effort))
    elif axis.whole and not trials.simulated and not idle:
        effort = least_nearby(trials, effort)
        notes += misses_beyond(trials, effort)
    elif request.loss and not idle:
        effort, notes = most_among_dips(trials, request.loss, effort)
    notes += uneven.notes + side_effects(trials, effort)
    return Found(trials, effort, [Note("target_always_met", message) for message in idle] + notes)


def _either_way(trials: Trials, reached: _Reached, usually_most: bool) -> tuple[LeastEffort, _Reached]:
    """Nothing opposed the search one way, so try the other. If nothing does there either, keep to the usual way."""
    trials.reverse()
    with suppress(ModelError, Refusal):
        other = _least_effort(search := LeastEffort(trials, trials.axis), trials)
        if not other.unopposed or trials.axis.seeks_most == usually_most:
            return search, other
    trials.reverse()
    return LeastEffort(trials, trials.axis), reached


def _require_hope(trials: Trials, scan: Scan | None) -> None:
    request = trials.request
    none_meets = f"No {request.vary} meets the targets."
    if scan and not trials.axis.raised:
        closest = scan.closest(trials.axis.least)
        raise unreachable(trials, closest, none_meets + causes(trials, closest))
    advice = advice_for(request)
    if trials.axis.has_no_greatest and advice.takes_any_load and advice.all_are_idle(request.targets):
        # The search would end only at a model too large to solve.
        raise _none_is_the_greatest(trials, trials.axis.start, advice.idle_messages(request.targets))
    # Runs would be long, and their noise would hide that the measure has levelled off.
    if may_be_simulated(request.model) or any(
        trials.planner.needs_run(request.model, each) for each in request.targets
    ):
        for cause in filter(None, map(advice.why_hopeless, request.targets)):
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
        raise _never_met(trials, error.effort) from None
    except (TooLarge, Inaccurate) as error:
        if axis.whole or not (trials.efforts and advice_for(request).all_are_idle(request.targets)):
            raise _past_a_limit(trials, error) from None
        # No target held the search back from the very edge of stability.
        effort, unopposed = trials.efforts[0], False
    if trials.missed(effort):
        raise _still_missed(trials, effort, search.asked_for(effort))
    if rounded := met_by_rounding(trials, effort):
        raise rounded
    return _Reached(effort, unopposed)


def _is_an_answer_at_the_end(trials: Trials) -> bool:
    """One server may well be the fewest that meet the targets. The end of a factor's axis never is the least."""
    axis = trials.axis
    if axis.raised or axis.seeks_most or not axis.whole:
        return axis.raised
    return not axis.reversible or any(gains(trials, target, 1) for target in trials.request.targets)


def _past_a_limit(trials: Trials, error: ModelError) -> ModelError:
    if not isinstance(error, TooLarge):
        return error
    why = f"The search for {trials.request.vary} went past a limit. {error.detail}"
    if met := [effort for effort in trials.efforts if trials.is_known(effort) and not trials.missed(effort)]:
        why += f" The targets still hold at {trials.request.vary} {trials.axis.value(met[0]):.10g}."
    return TooLarge(why + causes_of_a_long_search(trials))


def _never_met(trials: Trials, effort: float) -> Refusal:
    request = trials.request
    if trials.fault and not trials.efforts:
        return trials.fault.within(f"/{request.kind}")
    if trials.missed_for_want_of_a_figure(effort):
        return unresolved(trials)
    if trials.axis.raised and (refusal := _held_back_by_other_targets(trials, effort)):
        return refusal
    tried = "that was tried within the limit of runs" if trials.ration.used_up else "within the limits"
    return unreachable(trials, effort, f"No {request.vary} {tried} meets the targets.{causes(trials, effort)}")


def _held_back_by_other_targets(trials: Trials, closest: float) -> Refusal | None:
    """A refusal if the search began where some targets are first met, and going on from there helps no other."""
    axis, vary = trials.axis, trials.request.vary
    missed = trials.missed(axis.least) if trials.is_solvable(axis.least) else []
    if not missed or any(trials.clearly_better(closest, axis.least, target) for target in missed):
        return None
    more = "less" if axis.seeks_greatest else "more"
    why = (
        f"No {vary} meets all the targets. Some need {axis.value(axis.least):.10g} or {more}. "
        f"That misses the bound on {' and '.join(target.label for target in missed)}, and {more} does not help."
    )
    return unreachable(trials, axis.least, why + causes(trials, axis.least))


def _still_missed(trials: Trials, effort: float, asked_for: bool) -> Refusal:
    if trials.missed_for_want_of_a_figure(effort):
        return unresolved(trials)
    vary = trials.request.vary
    if asked_for:
        why = f"The targets pull against each other: less {vary} misses one, and more misses another."
    else:
        why = f"No {vary} meets the targets."
    return unreachable(trials, effort, why + causes(trials, effort))


def _idle_targets(search: LeastEffort, trials: Trials, reached: _Reached) -> list[str]:
    """A message for each target that could not have been missed, or one for all if none asks for the effort."""
    request, effort = trials.request, reached.effort
    if messages := advice_for(request).idle_messages(request.targets):
        return messages
    if reached.unopposed and request.vary == "service_speed":
        return ["The targets hold however slow the service is, so the value is merely the least that was tried."]
    if reached.unopposed:
        return [f"No {request.vary} that was tried misses a target. Tighten a bound, or add one on loss or delay."]
    if _is_the_edge_of_stability(search, trials, effort):
        return [
            f"No {request.vary} that keeps the model stable was found to miss a target. So the value is merely where "
            "the load reaches 1, with no margin. Tighten a bound, or add one on the traffic that waits longest."
        ]
    if not search.harms_every_target(effort):
        return []
    change, extreme = (f"less {request.vary}", "most") if trials.axis.seeks_most else (f"more {request.vary}", "least")
    return [
        f"No target gains from {change}, so the value is merely the {extreme} that the model allows. "
        "Check at_most against at_least, or add a target on loss or delay that does gain."
    ]


def _is_the_edge_of_stability(search: LeastEffort, trials: Trials, effort: float) -> bool:
    """The fewest stable servers are a design. A number that is not whole leaves no margin at all."""
    if trials.axis.whole or search.asked_for(effort) or trials.fault:
        return False
    unstable = [tried for tried, solvable in trials.solvable.items() if not solvable and tried < effort]
    return bool(unstable) and trials.adjoin(max(unstable), effort) and not search.harms_every_target(effort)


def _none_is_the_greatest(trials: Trials, effort: float, idle: list[str]) -> Refusal:
    why = f"The targets hold for any {trials.request.vary}, so none is the greatest."
    return unreachable(trials, effort, " ".join([why, *idle]))
