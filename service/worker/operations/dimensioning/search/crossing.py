"""Find the least effort at which a falling score reaches 0, in few evaluations.

A score is the logarithm of a measure over its bound, so it is often close to a straight line. The search follows that
line outward until it has an effort on each side of 0, and then closes in by secants, with bisection as a safeguard.
"""

import math
from collections.abc import Callable, Iterable

from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.trials import Trials
from solvers.errors import Inaccurate, TooLarge

_USABLE_SCORE = 600
"""A larger score comes from a measure that is 0 or infinite, and tells nothing about the slope."""
_LONGEST_STRIDE = 4
"""How many steps to follow a line at once. A model far out may be costly, or past a limit."""
_STEP_GROWTH = 2
"""The step becomes this multiple of the last stride, so a far answer takes logarithmically many."""
_OVERSHOOT = 1.2
"""A stride in a factor aims a little past the crossing, so that it lands on the other side."""
_SHORTEST_STRIDE = 1 / 20
"""The least stride in a factor, in steps."""
_TRIALS_BEFORE_HASTE = 3
"""After this many, each trial lengthens the least whole stride by 1, so a curve that bends away is overtaken."""
_SECANTS_TO_HALVE = 3
"""If this many secants in a row have not halved the bracket, the next trial bisects it."""
_LEVEL_STRIDE, _LEVEL_CHANGE = 50, 1e-10
"""A score has levelled off once a stride longer than the first changes it by less than the second."""
_NEARLY_LEVEL_CHANGE = 1e-4
"""The same for any stride in a number that is not whole, once a longer one has given a model too extreme to solve."""
_LEVEL_SHARE = 1e-3
"""It holds too after an axis's longest stride, if the change is also under this share of the way that is left to 0."""
_MOST_RETREATS = 3
"""So many trials go halfway to such a model, before its refusal becomes that of the search."""
_SHORT_STEP = 1.0
"""In the logarithm: a step back from the outermost trial, to see whether the score is level there."""


class NeverMet(Exception):
    """No effort within the bounds is enough. `effort` came closest."""

    def __init__(self, effort: float) -> None:
        super().__init__(effort)
        self.effort = effort


class AlwaysMet(Exception):
    """Less effort has stopped making a difference, and `effort` is enough."""

    def __init__(self, effort: float) -> None:
        super().__init__(effort)
        self.effort = effort


class Search:
    """One search along `axis`, which builds on the efforts that were `tried` before it.

    `score` is called again and again for the same effort, so it must remember its solves. It may revise an earlier
    score in the light of a later one. `trials` tells how finely and for how long to search.
    """

    def __init__(
        self, score: Callable[[float], float], trials: Trials, axis: Axis, tried: Iterable[float] = ()
    ) -> None:
        self._score, self._trials, self._axis, self._tried = score, trials, axis, list(tried)
        self._step = axis.step
        self._widths = [math.inf] * _SECANTS_TO_HALVE
        """Of the bracket, before each trial inside it."""
        self._failure: Exception | None = None
        """Why the model could not be solved at `_too_far`, if a stride has gone that far."""
        self._too_far, self._retreats = math.nan, 0

    def least_enough(self) -> float:
        """An effort that is enough, next to one that is not or at the lower bound, unless the runs are used up."""
        if not self._tried:
            self._try(self._axis.start)
        while True:
            # The bracket runs from `short`, which misses, to `enough`. An end that no trial has found is infinite.
            scores = {effort: self._score(effort) for effort in self._tried}
            enough = min((effort for effort, score in scores.items() if score <= 0), default=math.inf)
            wall = self._wall() if enough == math.inf else math.inf
            short = max((effort for effort in scores if effort < min(enough, wall)), default=-math.inf)
            if enough == self._axis.least or self._trials.adjoin(short, enough):
                return enough
            if enough < math.inf and not self._trials.budget.allows_search:
                return enough
            if enough == math.inf:
                self._go_up(scores, short, wall)
            elif short == -math.inf:
                self._go_down(scores, enough)
            else:
                self._try(self._between(scores, short, enough))

    def _try(self, effort: float) -> None:
        effort = self._axis.within(effort)
        self._score(effort)
        self._tried.append(effort)

    def _wall(self) -> float:
        """The least effort at which the model has become invalid or unstable again, after one at which it was not."""
        solvable = self._trials.solvable
        first = min((effort for effort in self._tried if solvable[effort]), default=math.inf)
        return min((effort for effort in self._tried if effort > first and not solvable[effort]), default=math.inf)

    def _go_up(self, scores: dict[float, float], highest: float, wall: float) -> None:
        """Give up at a bound, when the runs are used up, or where the score has levelled off."""
        axis = self._axis
        if highest == axis.most or self._trials.adjoin(highest, wall) or self._trials.budget.used_up:
            raise NeverMet(_closest(scores, highest))
        if wall < math.inf:
            self._try((highest + wall) // 2 if axis.whole else (highest + wall) / 2)
        elif not self._venture(scores, highest, 1):
            raise NeverMet(highest)

    def _go_down(self, scores: dict[float, float], lowest: float) -> None:
        if not self._venture(scores, lowest, -1):
            raise AlwaysMet(lowest)

    def _venture(self, scores: dict[float, float], edge: float, direction: int) -> bool:
        """Try an effort beyond `edge`, the outermost so far. Returns False instead if the score has levelled off."""
        inner = min((effort for effort in scores if effort != edge), key=lambda each: abs(each - edge), default=None)
        if inner is not None and self._is_level(scores, inner, edge, direction):
            return False
        if self._failure:
            effort = self._retreat(edge, inner, direction)
        else:
            effort = self._axis.within(edge + direction * self._stride(scores, edge, direction))
        try:
            self._try(effort)
        except (TooLarge, Inaccurate, ArithmeticError) as failure:
            if self._axis.whole or direction * (effort - edge) < 0:
                raise
            self._failure, self._too_far = failure, effort
        return True

    def _is_level(self, scores: dict[float, float], inner: float, edge: float, direction: int) -> bool:
        """Whether going beyond `edge` would change the score no more. `inner` is the trial next to it."""
        change = abs(scores[edge] - scores[inner])
        value_grows = self._axis.seeks_most == (direction < 0)
        if self._axis.levels_off and value_grows and abs(edge - inner) > _LEVEL_STRIDE and change < _LEVEL_CHANGE:
            return True
        if self._failure and change < _NEARLY_LEVEL_CHANGE and abs(scores[edge]) < _USABLE_SCORE:
            return True
        return self._has_converged(scores, direction)

    def _has_converged(self, scores: dict[float, float], direction: int) -> bool:
        """Whether a longest stride has just moved the score by next to nothing, and less than the one before."""
        efforts = sorted(scores)[::direction][-3:]
        if len(efforts) < 3 or not math.isclose(abs(efforts[2] - efforts[1]), self._axis.longest_stride):
            return False
        first, second, last = (scores[effort] for effort in efforts)
        change = abs(last - second)
        level = min(abs(second - first), _NEARLY_LEVEL_CHANGE, _LEVEL_SHARE * abs(last))
        return change < level and abs(last) < _USABLE_SCORE

    def _retreat(self, edge: float, inner: float | None, direction: int) -> float:
        """A short step back from the edge, to see whether the score is level there, or else halfway to the failure."""
        if inner is not None and abs(edge - inner) > 2 * _SHORT_STEP:
            return edge - direction * _SHORT_STEP
        if self._failure and self._retreats == _MOST_RETREATS:
            raise self._failure
        self._retreats += 1
        return (edge + self._too_far) / 2

    def _stride(self, scores: dict[float, float], edge: float, direction: int) -> float:
        """How far to go beyond `edge`, the outermost effort tried."""
        stride, crossing = self._step, _crossing(scores)
        if crossing is not None:
            stride = min(max(direction * (crossing - edge), 0.0), _LONGEST_STRIDE * self._step)
        if self._axis.whole:
            stride = math.ceil(max(stride, len(scores) - _TRIALS_BEFORE_HASTE, 1))
        else:
            stride = min(max(_OVERSHOOT * stride, _SHORTEST_STRIDE * self._step), self._axis.longest_stride)
        self._step = max(self._step, _STEP_GROWTH * stride)
        return stride

    def _between(self, scores: dict[float, float], short: float, enough: float) -> float:
        """The next effort to try inside the bracket."""
        guess, width = _crossing(scores), enough - short
        creeping = width > self._widths[-_SECANTS_TO_HALVE] / 2
        if guess is None or not short <= guess <= enough or creeping:
            guess = (short + enough) / 2
        self._widths.append(width)
        guess = math.ceil(guess) if self._axis.whole else guess
        return min(max(guess, short + self._trials.tolerance), enough - self._trials.tolerance)


def _closest(scores: dict[float, float], highest: float) -> float:
    """The effort with the least score. In a tie it is the highest up to `highest`, or else the first beyond it."""
    return min(scores, key=lambda effort: (scores[effort], -min(effort, highest), effort))


def _crossing(scores: dict[float, float]) -> float | None:
    """Where the line through the two scores nearest to 0 meets it, if that line falls."""
    usable = sorted((abs(score), effort) for effort, score in scores.items() if abs(score) < _USABLE_SCORE)
    if len(usable) < 2:
        return None
    (_, first), (_, second) = usable[:2]
    slope = (scores[first] - scores[second]) / (first - second)
    return first - scores[first] / slope if slope < 0 else None
