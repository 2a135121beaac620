"""What the runs share in reading the logs of their loops, and in giving them more room."""

from collections.abc import Mapping, Sequence

import numpy as np

from solvers.numerics import Array
from solvers.simulation.loops.records import Records
from solvers.simulation.statistics.cells import DelayCells


class DelaySums:
    """The sums of one batch, for each of the delays that have these `cells`."""

    def __init__(self, cells: Mapping[str, DelayCells]) -> None:
        self._cells = cells
        self._powers = {name: np.zeros(3) for name in cells}
        self._histograms = {name: np.zeros(len(own.lowest)) for name, own in cells.items()}

    def add(self, name: str, delays: Array) -> None:
        self._cells[name].add(delays, self._histograms[name], self._powers[name])

    def add_mixed(self, names: Sequence[str], kinds: Records, delays: Array) -> None:
        """Entry i of `delays` is a sample of names[kinds[i]]."""
        by_kind = delays[np.argsort(kinds, kind="stable")]
        ends = np.cumsum(np.bincount(kinds, minlength=len(names)))
        for name, own in zip(names, np.split(by_kind, ends[:-1]), strict=True):
            self.add(name, own)

    def by_name(self) -> dict[str, Array]:
        """Each delay as (Σ 1, Σ x, Σ x²), and as a histogram under `name.cells`."""
        histograms = {f"{name}.cells": cells.trimmed(self._histograms[name]) for name, cells in self._cells.items()}
        return self._powers | histograms


def lengthened(array: Records, length: int) -> Records:
    """A copy with zeros added along the last axis."""
    longer = np.zeros((*array.shape[:-1], length), dtype=array.dtype)
    longer[..., : array.shape[-1]] = array
    return longer
