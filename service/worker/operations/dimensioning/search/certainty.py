"""How sure a value is that was found from simulated figures.

Below it lies an effort at which an interval shows a target to be missed, and above it one at which the intervals show
all to be met. The true value is between the two. Both are efforts that were tried, so the range errs on the wide side.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from service.problems import Refusal
from service.worker.operations.dimensioning.figures import Figure
from service.worker.operations.dimensioning.trials import Trials
from solvers.errors import ModelError, Note

_MOST_PROBES = 3
"""On each side. Each goes twice as far as the last, and an interval that is open after that is mostly so for good."""
_MARGIN = 1.25
"""A probe goes this many times as far as a straight line would ask, so that the first is mostly enough."""


@dataclass(frozen=True)
class Range:
    """The efforts that the intervals cannot tell from the one found. An end is None if no trial showed it."""

    least: float | None
    most: float | None


def range_around(trials: Trials, effort: float) -> Range:
    def all_met(tried: float) -> bool:
        return trials.is_solvable(tried) and all(figure.worst_score <= 0 for figure in trials.figures(tried))

    def one_missed(tried: float) -> bool:
        return not trials.is_solvable(tried) or any(figure.best_score > 0 for figure in trials.figures_read(tried))

    most = _nearest(trials, effort, 1, all_met)
    short = _nearest(trials, effort, -1, one_missed)
    if short is None:
        return Range(effort if effort == trials.axis.least else None, most)
    return Range(short + 1 if trials.axis.whole else short, most)


def _nearest(trials: Trials, effort: float, direction: int, is_sure: Callable[[float], bool]) -> float | None:
    """The nearest effort on one side that `is_sure`, after a few probes to bring that nearer."""

    def nearest_tried() -> float | None:
        side = [tried for tried in trials.solvable if direction * (tried - effort) >= 0 and trials.is_known(tried)]
        return min(filter(is_sure, side), key=lambda tried: abs(tried - effort), default=None)

    axis, distance = trials.axis, _first_distance(trials, effort, direction)
    if not all(map(_can_be_settled, trials.figures(effort))):
        return nearest_tried()
    for _ in range(_MOST_PROBES):
        found, near_enough = nearest_tried(), distance if axis.whole else 2 * distance
        if (found is not None and abs(found - effort) <= near_enough) or trials.budget.used_up:
            break
        with suppress(ModelError, Refusal):
            trials.figures(axis.within(effort + direction * distance))
        distance *= 2
    return nearest_tried()


def _can_be_settled(figure: Figure) -> bool:
    """An interval from 0 is the bound on what a run cannot resolve, and is much the same at any effort nearby."""
    return figure.worst_score <= 0 or figure.interval is None or figure.interval.low > 0


def _first_distance(trials: Trials, effort: float, direction: int) -> float:
    """How far the end of the interval is from the bound, over the slope of the target that is nearest to its bound."""
    figure = max(trials.figures(effort), key=lambda figure: figure.worst_score)
    gap = figure.worst_score if direction > 0 else -figure.best_score
    slope = _slope(trials, effort, figure)
    distance = _MARGIN * gap / slope if slope else math.inf
    distance = max(distance if distance < trials.axis.step else trials.axis.step, trials.tolerance)
    return math.ceil(distance) if trials.axis.whole else distance


def _slope(trials: Trials, effort: float, figure: Figure) -> float:
    """Towards the nearest trial whose figure differs clearly, or else the farthest, where noise matters least."""
    slope = 0.0
    for tried in sorted(trials.efforts, key=lambda tried: abs(tried - effort)):
        if tried != effort and trials.has_read(tried, figure.target):
            other = trials.figure(tried, figure.target)
            slope = abs((other.score - figure.score) / (tried - effort))
            if not other.best_score <= figure.score <= other.worst_score:
                break
    return slope


def _is_short(trials: Trials, effort: float) -> bool:
    return not trials.is_solvable(effort) or any(figure.score > 0 for figure in trials.figures_read(effort))


def doubts(trials: Trials, effort: float, found: Range) -> list[Note]:
    """Warnings for a value that is less sure than a range around it would suggest."""
    vary, notes = trials.request.vary, []
    if found.most is None:
        unsure = "; ".join(str(figure) for figure in trials.figures(effort) if figure.worst_score > 0)
        message = (
            f"No run shows that the targets are met, at this {vary} or any other that was tried. Here {unsure}. "
            "The value rests on an estimate or a fitted model, and may fall short."
        )
        notes.append(Note("target_unconfirmed", message))
    short = max((tried for tried in trials.solvable if tried < effort), default=None)
    narrowed = short is not None and trials.adjoin(short, effort) and _is_short(trials, short)
    if effort > trials.axis.least and not narrowed:
        message = f"The search ended at its limit of runs, so this {vary} may be further on the safe side than needed."
        notes.append(Note("precision_not_reached", message))
    elif short is not None and trials.missed_for_want_of_a_figure(short):
        message = (
            f"Next to this {vary} a run cannot resolve a target, which then counts as missed. So the value may be "
            "further on the safe side than needed."
        )
        notes.append(Note("unresolved", message))
    return notes
