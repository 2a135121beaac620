"""Cut a run into batches, drop its warm-up, and go on until it is long enough.

A batch is a set of named sums over a stretch of the run. When there are 64, neighbours are added together and later
ones are twice as long, so memory does not grow. The run is judged only at those doublings, and by counts alone, so
the same request always stops at the same place.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array
from solvers.simulation.statistics.intervals import correlation

Batch = Mapping[str, Array]
"""Each value is a vector. Where one is shorter than in another batch, the rest is 0."""

MOST_BATCHES = 64
FEWEST_BATCHES = 16
"""With fewer left after the warm-up, neither their variance nor their correlation means much."""
_INDEPENDENT = 0.2
"""A run goes on while neighbouring batches are more correlated than this: 1.6 standard errors for 64 of them."""
_SETTLED = 0.6
"""Above this correlation the run is a few slow swings, or still on its way from the start, and tells nothing."""
_CONSTANT = 1e-4
"""Batch means that differ by less, relatively, show only where the batches cut a periodic path."""


def _stacked(rows: Sequence[Array]) -> Array:
    """The rows as one table, with zeros after the shorter ones."""
    lengths = set(map(len, rows))
    if len(lengths) == 1:
        return np.array(rows, dtype=float)
    table = np.zeros((len(rows), max(lengths, default=0)))
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def joined(first: Batch, second: Batch) -> Batch:
    return {name: _stacked([first[name], second[name]]).sum(axis=0) for name in first}


@dataclass(frozen=True)
class Batches:
    """The batches of a run after its warm-up."""

    kept: Sequence[Batch]
    dropped: int
    correlation: float
    """Of neighbouring batches, in the slowest of the watched figures."""

    def __getitem__(self, name: str) -> Array:
        """The sums of this name, as [batch, entry]."""
        return _stacked([batch[name] for batch in self.kept])

    def moments(self, name: str) -> tuple[float, float]:
        """The mean and the variance of a count or a delay that is kept as (Σ weight, Σ weight·x, Σ weight·x²).

        Both are 0 if it has no weight.
        """
        weight, first, second = self[name].sum(axis=0).tolist()
        if not weight:
            return 0.0, 0.0
        mean = first / weight
        return mean, max(second / weight - mean**2, 0.0)

    @property
    def independent(self) -> bool:
        return self.settled and self.correlation <= _INDEPENDENT

    @property
    def settled(self) -> bool:
        return len(self.kept) >= FEWEST_BATCHES and self.correlation <= _SETTLED


def _warm_up(means: Array) -> int:
    """How many batches to drop: at least one, at most half, and otherwise by White's rule MSER.

    The rule drops as many as leave the least squared standard error. Left to itself it would also drop a chance run of
    long queues, and bias the mean. A run starts empty, so only batches under the mean of the rest may go.
    """
    half = max(len(means) // 2, 1)
    most = next((count for count in range(1, half) if means[count] >= means[count + 1 :].mean()), half)
    return min(range(1, most + 1), key=lambda count: float(means[count:].var()) / (len(means) - count))


def _correlation(means: Array) -> float:
    residuals = means - means.mean()
    return float(correlation(residuals)) if residuals.std() > _CONSTANT * means.mean() else 0.0


def judged(batches: Sequence[Batch], watched: Sequence[str]) -> Batches:
    """Drop the warm-up, and find the correlation of what is left.

    `watched` names sums (Σ weight, Σ weight·value, …) whose means follow the state, such as a queue's length.
    """
    if len(batches) <= FEWEST_BATCHES:
        return Batches(batches, 0, 1.0)
    tables = [_stacked([batch[name] for batch in batches]) for name in watched]
    series = [table[:, 1] / np.where(table[:, 0] > 0, table[:, 0], 1) for table in tables]
    dropped = max(map(_warm_up, series))
    return Batches(batches[dropped:], dropped, max(_correlation(means[dropped:]) for means in series))


def collect(
    next_batch: Callable[[int], Batch | None], length: int, watched: Sequence[str], enough: Callable[[Batches], bool]
) -> Batches:
    """Run until the batches are independent and `enough`, or until `next_batch` has no events left and gives None.

    next_batch(length) runs on by `length`, in any unit that it likes. With nothing `watched`, the batches are
    independent by themselves, as replications are, and all are kept.
    """
    batches: list[Batch] = []

    def so_far() -> Batches:
        return judged(batches, watched) if watched else Batches(batches, 0, 0.0)

    while (batch := next_batch(length)) is not None:
        batches.append(batch)
        if len(batches) == MOST_BATCHES:
            if (run := so_far()).independent and enough(run):
                return run
            batches = [joined(*pair) for pair in zip(batches[::2], batches[1::2], strict=True)]
            length *= 2
    return so_far()
