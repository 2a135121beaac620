"""The results of a fit and a replay, as the fields of an answer."""

from collections.abc import Mapping

from service.worker.operations.writer import Fields
from solvers.laws.atoms import Discrete
from solvers.traces.results import Replay, Row, Tail, Tails, Validation
from solvers.traces.trace import Trace
from solvers.traces.waits import LEVEL


def summary_of(trace: Trace) -> Fields:
    names = ("count", "duration", "arrival_rate", "total_bytes", "bits_per_second")
    return {name: value for name in names if (value := getattr(trace, name)) is not None}


def flow_of(arrival: Fields, sizes: Discrete) -> Fields:
    whole = [int(size) for size in sizes.values]
    return {"name": "trace", "arrival": arrival, "bytes": whole, "weights": sizes.masses.tolist()}


def service_of(durations: Discrete) -> Fields:
    return {"type": "discrete", "values": durations.values.tolist(), "weights": durations.masses.tolist()}


def _waits(mean: float, quantiles: Mapping[float, float]) -> Fields:
    return {"mean": mean, "quantiles": [{"probability": level, "value": value} for level, value in quantiles.items()]}


def _curve(tail: Tail) -> list[Fields]:
    return [{"time": time, "probability": probability} for time, probability in tail]


def _row(row: Row) -> Fields:
    sides = {"replay": row.replay, "model": row.model}
    return {"load": row.load} | {name: _waits(each.mean, {LEVEL: each.quantile}) for name, each in sides.items()}


def validation_of(validation: Validation, tails: Tails | None) -> Fields:
    fields: Fields = {
        "worst_ratio": validation.worst_ratio,
        "halves_ratio": validation.halves_ratio,
        "rows": [_row(row) for row in validation.rows],
    }
    if validation.sized_rows:
        fields["sized_rows"] = [_row(row) for row in validation.sized_rows]
    if tails:
        fields["tails"] = {"load": tails.load, "replay": _curve(tails.replay), "model": _curve(tails.model)}
    return fields


def replay_of(replay: Replay, buffer_bytes: int | None, plot: bool) -> Fields:
    waits = None
    if replay.mean_wait is not None and replay.wait_quantiles is not None:
        waits = _waits(replay.mean_wait, replay.wait_quantiles) | ({"tail": _curve(replay.wait_tail)} if plot else {})
    return {
        "buffer_bytes": buffer_bytes,
        "loss_probability": replay.loss_probability,
        "peak_backlog_bytes": replay.peak_backlog_bytes,
        "waiting_time": waits,
    }
