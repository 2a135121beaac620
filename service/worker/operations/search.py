"""Find the least effort at which a falling score reaches 0, in few evaluations."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field


class NeverMet(Exception):
    """No effort within the bounds is enough. `effort` came closest."""

    def __init__(self, effort: float) -> None:
        super().__init__(effort)
        self.effort = effort


@dataclass
class Search:
    """`score` is the logarithm of a measure over its target, so it is often close to a straight line.

    With `levels_off`, a score that has stopped falling is taken never to fall again.
    """

    score: Callable[[float], float]
    least: float
    most: float
    whole: bool
    levels_off: bool = False
    scores: dict[float, float] = field(default_factory=dict)

    def _at(self, effort: float) -> float:
        if effort not in self.scores:
            self.scores[effort] = self.score(effort)
        return self.scores[effort]

    def _crossing(self) -> float | None:
        """Where the line through the two scores nearest to 0 meets it."""
        usable = sorted((abs(score), effort) for effort, score in self.scores.items() if abs(score) < 600)
        if len(usable) < 2:
            return None
        (_, first), (_, second) = usable[:2]
        slope = (self.scores[first] - self.scores[second]) / (first - second)
        return first - self.scores[first] / slope if slope < 0 else None

    def run(self, start: float, step: float) -> float:
        """An effort that is enough, next to one that is not or at the lower bound."""
        effort = min(max(start, self.least), self.most)
        direction = 1 if self._at(effort) > 0 else -1
        while True:
            if effort == (self.most if direction > 0 else self.least):
                if direction > 0:
                    raise NeverMet(min(self.scores, key=lambda tried: (self.scores[tried], -tried)))
                return effort
            guess = self._crossing()
            distance = step if guess is None else min(max(direction * (guess - effort), 0.0), 4 * step)
            distance = (
                math.ceil(max(distance, len(self.scores) - 3, 1)) if self.whole else max(1.2 * distance, step / 20)
            )
            previous, effort = effort, min(max(effort + direction * distance, self.least), self.most)
            if (self._at(effort) > 0) != (direction > 0):
                return self._narrow(*sorted((previous, effort)))
            if (
                self.levels_off
                and direction > 0
                and distance > 50
                and abs(self._at(effort) - self._at(previous)) < 1e-10
            ):
                raise NeverMet(effort)
            step = max(step, 2 * distance)

    def _narrow(self, low: float, high: float) -> float:
        tolerance = 1 if self.whole else 1e-9
        widths = [math.inf] * 3
        while high - low > tolerance * 1.001:
            guess = self._crossing()
            if guess is None or not low <= guess <= high or high - low > widths[-3] / 2:
                guess = (low + high) / 2
            widths.append(high - low)
            guess = min(max(math.ceil(guess) if self.whole else guess, low + tolerance), high - tolerance)
            low, high = (guess, high) if self._at(guess) > 0 else (low, guess)
        return high
