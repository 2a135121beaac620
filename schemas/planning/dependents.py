"""The numbers of a model that must follow when one is changed, so that the model stays valid and keeps its meaning.

Probabilities go on summing to 1, and the rows of a generator to 0. An exponential law loses its rate when its mean is
set, and the other way round. Flows without a share get equal ones, and a rate that was given in bits keeps its bits.
"""

import math
from collections.abc import Sequence
from typing import Any

from schemas.planning.paths import follow, is_index, put, steps_of

_DISTRIBUTIONS = ("probabilities", "batch_probabilities", "initial")
_BALANCED_WITHIN = 1e-4
"""A row that misses its sum by more than this share is wrong as given. It is left so, for the solver to refuse."""
Cell = tuple[list[float], int]
"""A list in a model's JSON, and a place in it."""


def change(data: dict[str, Any], path: str, value: float, bit_rates: Sequence[str] = ()) -> None:
    """Set the number at `path` in a model's JSON, and those that depend on it.

    `bit_rates` are the paths of packet rates in the flow whose size or weight this is, and keep their bits a second.
    """
    steps = steps_of(path)
    if steps[-2:-1] == ["demands"]:
        # The last step is the name of a station, and could be that of any field.
        put(data, path, value)
        return
    depth = max(depth for depth, step in enumerate(steps) if not is_index(step))
    holder, name = follow(data, steps[:depth]), steps[depth]
    row = _row_around(holder, name, indices=[int(step) for step in steps[depth + 1 :]])
    size_before = _mean_size(holder) if bit_rates else 0.0
    put(data, path, value)
    if row:
        row.restore_sum()
    if holder.get("type") == "exponential":
        holder["rate" if name == "mean" else "mean"] = None
    if name == "share":
        for flow in data["flows"]:
            flow["share"] = 1.0 if flow["share"] is None else flow["share"]
    if bit_rates and (size := _mean_size(holder)) > 0:
        for rate in bit_rates:
            put(data, rate, follow(data, rate.split(".")) * (size_before / size))


def _mean_size(flow: dict[str, Any]) -> float:
    """0 if the weights are not valid."""
    weights = flow["weights"] or [1.0] * len(flow["bytes"])
    total = math.fsum(weights)
    return math.fsum(map(math.prod, zip(flow["bytes"], weights, strict=True))) / total if total > 0 else 0.0


class _Row:
    """Numbers with a fixed sum, of which one changes.

    The diagonal takes up the change. Where that is the one to change, or there is none, the others keep their ratios.
    """

    def __init__(self, cells: list[Cell], changed: int, diagonal: int | None, total: float) -> None:
        self._cells, self._total = cells, total
        self._followers = [place for place in range(len(cells)) if place != changed]
        # A diagonal of 0 among probabilities means that the state is always left, and stays so.
        if diagonal is not None and diagonal != changed and (total == 0 or self._values([diagonal])[0] > 0):
            self._followers = [diagonal]

    def _values(self, places: Sequence[int]) -> list[float]:
        return [numbers[index] for numbers, index in (self._cells[place] for place in places)]

    def is_balanced(self) -> bool:
        values = self._values(range(len(self._cells)))
        return abs(math.fsum(values) - self._total) <= _BALANCED_WITHIN * max(map(abs, values))

    def restore_sum(self) -> None:
        fixed = self._values(sorted(set(range(len(self._cells))) - set(self._followers)))
        left = math.fsum([self._total, *(-value for value in fixed)])
        before = self._values(self._followers)
        in_all = math.fsum(before)
        for place, value in zip(self._followers, before, strict=True):
            numbers, index = self._cells[place]
            numbers[index] = left * (value / in_all if in_all else 1 / len(before))


def _row_around(holder: dict[str, Any], name: str, indices: list[int]) -> _Row | None:
    """The row that holds entry `indices` of `holder[name]`, if it has a fixed sum and comes to it."""
    if name in _DISTRIBUTIONS and indices:
        cells = [(holder[name], place) for place in range(len(holder[name]))]
        row = _Row(cells, changed=indices[0], diagonal=None, total=1)
    elif name in ("d0", "d1"):
        row = _row_across([holder["d0"], holder["d1"]], 0 if name == "d0" else 1, indices, total=0)
    elif name == "d":
        row = _row_across(holder["d"], indices[0], indices[1:], total=1 if holder["type"] == "dbmap" else 0)
    elif name == "transitions" or (name == "routing" and "population" in holder):
        row = _row_across([holder[name]], 0, indices, total=1)
    elif name == "generator" and holder.get("type") != "phase_type":
        row = _row_across([holder[name]], 0, indices, total=0)
    else:
        return None
    return row if row.is_balanced() else None


def _row_across(matrices: list[list[list[float]]], which: int, entry: list[int], total: float) -> _Row:
    """One state's row through all the `matrices`, side by side. `entry` is the row and column in matrix `which`."""
    state, column = entry
    cells = [(matrix[state], place) for matrix in matrices for place in range(len(matrix))]
    return _Row(cells, changed=which * len(matrices[0]) + column, diagonal=state, total=total)
