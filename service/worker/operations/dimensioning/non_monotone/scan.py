"""What a search needs of a scan, which has looked at all the values of a whole number where targets could turn."""

LEVEL_CHANGE = 1e-9
"""Scores that differ by less than this are level."""


class Scan:
    """`scores` has the worst score of the targets at some values: the first, the last, and each side of every turn."""

    def __init__(self, scores: dict[int, float]) -> None:
        self.scores = scores

    def least_enough(self, least: float = 1) -> int | None:
        """From `least` on, which is a value that has a score."""
        return min((value for value, score in self.scores.items() if score <= 0 and value >= least), default=None)

    def closest(self, least: float) -> int:
        """The value from `least` on that comes nearest to the targets."""
        scores = {value: score for value, score in self.scores.items() if value >= least}
        best = min(scores.values())
        return min(value for value, score in scores.items() if score <= best + LEVEL_CHANGE)

    def misses_above(self, value: int) -> list[int]:
        """Samples that miss, in order. Each run of misses has its first value among them, and its last if it ends."""
        return sorted(other for other, score in self.scores.items() if other > value and score > 0)
