"""Find the least effort that meets every target, without being told which way helps each.

More effort helps some measures and harms others: a larger buffer lowers the loss and lengthens the wait. It may also
help up to a point and then harm, as a larger buffer does to the service level. So there are two passes.

1. Search for the targets that effort helps. A target is set aside as soon as a trial shows that effort harms it.
2. If one of those is missed at the effort found, go on upward for as long as that brings it nearer.
"""

import math
from contextlib import suppress
from dataclasses import replace

from schemas.planning.measures import Target
from service.problems import Refusal
from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.search.crossing import NeverMet, Search
from service.worker.operations.dimensioning.trials import Trials
from solvers.errors import ModelError


class LeastEffort:
    """`axis` is that of the trials, or the same with another start."""

    def __init__(self, trials: Trials, axis: Axis) -> None:
        self._trials, self._axis = trials, axis
        self._helped = list(trials.request.targets)
        """The targets that no trial has shown to be harmed by effort."""
        self._seen: set[float] = set()

    def find(self) -> float:
        """The least effort that meets every target. If they pull against each other, some are missed there."""
        effort = self._first_pass()
        return self._second_pass(effort) if self._trials.missed(effort) else effort

    def asked_for(self, effort: float) -> bool:
        """Whether some target that is met at `effort` was missed at a lower one."""
        trials = self._trials
        lower = [tried for tried in trials.efforts if tried < effort]
        return trials.axis.raised or any(
            trials.has_read(tried, target) and trials.score(tried, target) > 0 >= trials.score(effort, target)
            for tried in lower
            for target in trials.request.targets
        )

    def harms_every_target(self, effort: float) -> bool:
        """Whether every target would fare worse with a little more than `effort`. It may take one more trial."""
        trials, more = self._trials, self._axis.nudged(effort)
        if not self.asked_for(effort) and trials.budget.allows_search:
            with suppress(ModelError, Refusal):
                return all(trials.clearly_better(effort, more, target) for target in trials.request.targets)
        return False

    def _first_pass(self) -> float:
        try:
            return Search(self._score_of_helped, self._trials, self._axis, self._trials.solvable).least_enough()
        except NeverMet:
            if not self._harm_shows_below_the_start():
                raise
        return Search(self._score_of_helped, self._trials, self._axis, self._trials.solvable).least_enough()

    def _score_of_helped(self, effort: float) -> float:
        if not self._trials.is_solvable(effort):
            return math.inf
        if effort not in self._seen:
            self._seen.add(effort)
            self._helped = [target for target in self._helped if not self._harms(target)]
        score = max((self._trials.score(effort, target) for target in self._helped), default=-math.inf)
        if score <= 0:
            self._trials.favour(effort)
        return score

    def _harms(self, target: Target) -> bool:
        """Whether the target fares clearly worse at the highest effort tried than at a lower one."""
        *lower, highest = self._trials.efforts
        return any(self._trials.clearly_better(effort, highest, target) for effort in lower)

    def _harm_shows_below_the_start(self) -> bool:
        """A measure may have levelled off before the first trial. If so, try the least effort and 1, 2, 4… more."""
        trials, axis = self._trials, self._axis
        if not (axis.levels_off and trials.efforts) or axis.seeks_most or axis.raised:
            return False
        first, last = trials.efforts[0], trials.efforts[-1]
        if trials.missed_for_want_of_a_figure(last):
            return False
        if all(trials.clearly_better(last, first, target) for target in self._helped):
            return False
        helped_before, above_least = len(self._helped), 0
        while axis.least + above_least < first and trials.budget.allows_search:
            self._score_of_helped(axis.least + above_least)
            if len(self._helped) < helped_before:
                return True
            above_least = max(2 * above_least, axis.grain)
        return False

    def _second_pass(self, effort: float) -> float:
        onward = replace(self._axis, least=effort, start=effort)
        return Search(self._score_of_improving, self._trials, onward).least_enough()

    def _score_of_improving(self, effort: float) -> float:
        """The worst score among the missed targets that more effort brings nearer."""
        scores = [(self._trials.score(effort, target), target) for target in self._trials.missed(effort)]
        return max((score for score, target in scores if self._improves_beyond(effort, target)), default=-math.inf)

    def _improves_beyond(self, effort: float, target: Target) -> bool:
        higher = [tried for tried in self._trials.efforts if tried > effort and self._trials.has_read(tried, target)]
        return any(self._trials.better(tried, effort, target) for tried in [*higher, self._axis.nudged(effort)])
