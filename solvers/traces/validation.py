"""The fitted model beside the trace, at loads that the fit did not use. The model's side is exact."""

from collections.abc import Iterable

import numpy as np

from solvers.laws.atoms import Discrete
from solvers.numerics import Array
from solvers.traces.replay import tail_points
from solvers.traces.results import Row, Tails, Validation, Waits
from solvers.traces.trace import Trace
from solvers.traces.waits import mean_waits_of_halves, model_figures, model_wait, replayed_figures, replayed_waits
from solvers.traffic.bmap import Bmap

LOADS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
_SIZED_LOADS = (0.3, 0.5, 0.7)
_PLOTTED_LOAD = 0.7
_PLOTTED_POINTS = 40
_NO_WAIT = 0.01
"""In a ratio, a wait counts as at least this many service times. A trace may have none at all."""


def validate(trace: Trace, arrival: Bmap, sizes: Discrete | None) -> Validation:
    rows = tuple(_row(trace, arrival, load) for load in LOADS)
    halves = max(_ratio(*mean_waits_of_halves(trace, load)) for load in LOADS)
    sized = () if sizes is None or sizes.fixed else tuple(_row(trace, arrival, load, sizes) for load in _SIZED_LOADS)
    return Validation(rows, worst_ratio(trace, rows), halves, sized)


def _row(trace: Trace, arrival: Bmap, load: float, sizes: Discrete | None = None) -> Row:
    def in_seconds(figures: Array) -> Waits:
        return Waits(*(figures * load / trace.arrival_rate).tolist())

    replayed = replayed_figures(trace, load, sized=sizes is not None)
    return Row(load, in_seconds(replayed), in_seconds(model_figures(arrival, load, sizes)))


def _ratio(first: float, second: float, least: float = _NO_WAIT) -> float:
    return float(max(first, second, least) / max(min(first, second), least))


def row_ratio(trace: Trace, row: Row) -> float:
    """The larger of the factors between the row's means and between its quantiles."""
    least = _NO_WAIT * row.load / trace.arrival_rate
    return max(_ratio(row.replay.mean, row.model.mean, least), _ratio(row.replay.quantile, row.model.quantile, least))


def worst_ratio(trace: Trace, rows: Iterable[Row]) -> float:
    return max((row_ratio(trace, row) for row in rows), default=1.0)


def both_tails(trace: Trace, arrival: Bmap) -> Tails:
    """The tails of the wait with a fixed service time. The model's goes on to the least share that the trace shows."""
    service = _PLOTTED_LOAD / trace.arrival_rate
    replayed = tail_points(replayed_waits(trace, _PLOTTED_LOAD) * service)
    wait = model_wait(arrival, _PLOTTED_LOAD)
    times = np.linspace(0, wait.quantile(1 - 1 / max(trace.count, _PLOTTED_POINTS)), _PLOTTED_POINTS)
    points = ((time * service, wait.tail(time)) for time in np.unique(times).tolist())
    return Tails(_PLOTTED_LOAD, replayed, tuple(point for point in points if point[1] > 0))
