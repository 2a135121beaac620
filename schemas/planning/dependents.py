"""The numbers of a model that must follow when one is changed, so that the model stays valid and keeps its meaning."""

import math
from collections.abc import Sequence
from typing import Any

from schemas.planning.paths import follow, is_index, put, steps_of

_DISTRIBUTIONS = ("probabilities", "batch_probabilities", "initial")
_BALANCED_WITHIN = 1e-4
"""A row that misses its sum by more than this share is wrong as given. It is left so, for the solver to refuse."""
Cell = tuple[list[float], int]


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
    holder, name, indices = follow(data, steps[:depth]), steps[depth], [int(step) for step in steps[depth + 1 :]]
    row = _Row.around(holder, name, indices)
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
        if diagonal is not None and diagonal != changed and (total == 0 or self._values([diagonal])[0] > 0):
            self._followers = [diagonal]

    @staticmethod
    def around(holder: dict[str, Any], name: str, indices: list[int]) -> "_Row | None":
        """The row that holds entry `indices` of `holder[name]`, if it has a fixed sum and comes to it."""
        if name in _DISTRIBUTIONS and indices:
            row = _Row([(holder[name], place) for place in range(len(holder[name]))], indices[0], None, 1)
            return row if row._is_balanced() else None
        if name in ("d0", "d1"):
            blocks, indices = [holder["d0"], holder["d1"]], [int(name[1]), *indices]
        elif name == "d":
            blocks = holder["d"]
        elif (
            name == "transitions"
            or (name == "routing" and "population" in holder)
            or (name == "generator" and holder.get("type") != "phase_type")
        ):
            blocks, indices = [holder[name]], [0, *indices]
        else:
            return None
        block, state, column = indices
        cells = [(each[state], place) for each in blocks for place in range(len(each))]
        discrete = name in ("transitions", "routing") or holder.get("type") == "dbmap"
        row = _Row(cells, block * len(blocks[0]) + column, state, 1 if discrete else 0)
        return row if row._is_balanced() else None

    def _values(self, places: Sequence[int]) -> list[float]:
        return [numbers[index] for numbers, index in (self._cells[place] for place in places)]

    def _is_balanced(self) -> bool:
        values = self._values(range(len(self._cells)))
        return abs(math.fsum(values) - self._total) <= _BALANCED_WITHIN * max(map(abs, values))

    def restore_sum(self) -> None:
        fixed = self._values(sorted(set(range(len(self._cells))) - set(self._followers)))
        left, before = math.fsum([self._total, *(-value for value in fixed)]), self._values(self._followers)
        in_all = math.fsum(before)
        for place, value in zip(self._followers, before, strict=True):
            numbers, index = self._cells[place]
            numbers[index] = left * (value / in_all if in_all else 1 / len(before))
