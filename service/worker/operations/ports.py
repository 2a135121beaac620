"""The route for the output port of a switch."""

import math

from schemas.ports import PortAnswer, PortRequest
from service.worker.operations.models import build_simulation
from service.worker.operations.traffic import build_open_arrivals, peak_rate, peaks_warning
from service.worker.operations.writer import AnswerWriter, Fields, counted
from solvers.errors import Note
from solvers.measures.delay import Delay
from solvers.ports.backlog import Buffers
from solvers.ports.figures import DELAYS
from solvers.ports.model import Flow, Port
from solvers.ports.results import FlowResult, PortResult
from solvers.ports.solve import solve_prepared

_SCHEDULERS = {"fifo": "FIFO", "priority": "strict priority", "drr": "deficit round robin"}
_UNLIKELY_LOAD = 20
"""A load this high is more often a slip in a unit than a plan."""
_POISSON_STAND_IN = Note(
    "poisson_stand_in",
    "Periodic and paced flows are simulated, and the run cannot resolve every loss. With poisson in place of periodic, "
    'and without "paced", the losses are exact however small. They are then usually higher: slightly so for many '
    "sources, and far higher for few.",
)
_NUMBERS_PER_FIGURE = 8
"""A quantile or a tail with its interval is about as long as so many numbers of a list."""


def build_port(request: PortRequest, notes: list[Note]) -> Port:
    flows = [
        Flow(
            flow.name,
            build_open_arrivals(flow.arrival, f"/flows/{index}/arrival", notes),
            flow.bytes,
            flow.weights,
            flow.share or 1.0,
        )
        for index, flow in enumerate(request.flows)
    ]
    if request.scheduler != "drr" and any(flow.share for flow in request.flows):
        notes.append(Note("unavailable", f'A share applies only under "drr", and not under "{request.scheduler}".'))
    model = Port(flows, request.bits_per_second, request.buffer_bytes, request.scheduler)
    notes += _poisson_peaks(request, model) + _flooded(model)
    return model


def _flooded(model: Port) -> list[Note]:
    if model.offered_load < _UNLIKELY_LOAD:
        return []
    message = (
        f"The flows offer {model.offered_load:.3g} times what the link can send. A flow's rate without a unit counts "
        'packets a second, and bits_per_second counts single bits. If bits were meant, write them like "20Mbit/s".'
    )
    return [Note("flooded", message)]


def _poisson_peaks(request: PortRequest, model: Port) -> list[Note]:
    specs, sizes = [flow.arrival for flow in request.flows], [flow.size for flow in model.flows]
    peak_bytes = sum(peak_rate(spec) * size.mean for spec, size in zip(specs, sizes, strict=True))
    return peaks_warning(specs, peak_bytes / model.bytes_per_second, all(size.fixed for size in sizes))


def solve_port_request(request: PortRequest, writer: AnswerWriter, buffers: Buffers | None = None) -> PortResult:
    """`buffers` may hold what is already known of the same port with another buffer."""
    model = build_port(request, writer.notes)
    result = solve_prepared(model, buffers, build_simulation(request.simulation), request.approximate)
    writer.adopt(result)
    if model.has_paced_flows and any(math.isnan(flow.loss_probability) for flow in result.flows):
        writer.notes.append(_POISSON_STAND_IN)
    return result


def _backlog(backlog: Delay, writer: AnswerWriter) -> Fields:
    fields = writer.delay("backlog_bytes", backlog, is_time=False)
    tail = [{"bytes": point["time"], "probability": point["probability"]} for point in fields.pop("tail") or []]
    return fields | ({"tail": tail} if tail else {})


def _flow(path: str, flow: FlowResult, writer: AnswerWriter) -> Fields:
    fields: Fields = {"name": flow.name, "arrival_rate": flow.arrival_rate}
    fields |= writer.figures(path, flow, ("throughput", "loss_probability"))
    for name in DELAYS:
        delay = getattr(flow, name)
        fields[name] = delay and writer.delay(f"{path}.{name}", delay)
    if flow.sojourn_time is None:
        writer.notes.append(Note("unavailable", f"The delays of {path} are null. Its packets find no room."))
    return fields


def port_answer(result: PortResult, request: PortRequest, writer: AnswerWriter) -> PortAnswer:
    report, count = request.report, len(request.flows)
    writer.follow(report, ("times", "quantiles"))
    writer.reserve(_NUMBERS_PER_FIGURE * len(DELAYS) * count * (len(report.times or ()) + len(report.quantiles or ())))
    fields: Fields = {
        **writer.figures("", result, ("loss_probability", "utilization")),
        "offered_load": result.offered_load,
        "backlog_bytes": _backlog(result.backlog_bytes, writer),
        "flows": [_flow(f"flows.{index}", flow, writer) for index, flow in enumerate(result.flows)],
    }
    model = f"port ({counted(count, 'flow')}, {_SCHEDULERS[request.scheduler]})"
    return PortAnswer.model_validate(fields | writer.heading(model, result.method, result.accuracy))


def port(request: PortRequest, writer: AnswerWriter) -> PortAnswer:
    return port_answer(solve_port_request(request, writer), request, writer)
