"""Meet the targets that are cheap to judge first. No less effort can meet them all, so the search starts there."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from schemas.measures import Target
from schemas.planning import DimensionRequest
from service.worker.operations.dimensioning.advice import advice_for
from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.buffer_scan import BufferScan
from service.worker.operations.dimensioning.direction import orient
from service.worker.operations.dimensioning.figures import score
from service.worker.operations.dimensioning.least_effort import LeastEffort
from service.worker.operations.dimensioning.runs import Ration
from service.worker.operations.dimensioning.search import AlwaysMet, NeverMet
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.planners.base import Planner
from service.worker.operations.planners.ports import PortPlanner
from service.worker.operations.writer import AnswerWriter
from solvers.errors import Inaccurate, ModelError, TooLarge, Unsupported
from solvers.numerics import Array
from solvers.ports.backlog import Buffers
from solvers.ports.model import Port

_DEEPEST_DIP = 4
"""The largest packet gains nothing by another being shut out, so its loss has little ripple. With a smaller buffer it
is taken to be at least one part in this of that with a larger one. Batches of nearly its size can make it a half."""


def scanned_buffers(request: DimensionRequest, planner: Planner[Any], axis: Axis) -> BufferScan | None:
    """For a port's buffer with exact losses: where its targets on loss and throughput are met."""
    advice = advice_for(request)
    targets = [target for target in request.targets if _wants_less_loss(target) and not advice.why_always_met(target)]
    if not (isinstance(planner, PortPlanner) and (buffers := planner.buffers) and targets):
        return None

    def scores(sizes: list[int]) -> Iterator[float]:
        losses = buffers.losses(sizes)
        columns = [_figures(target, losses, buffers.port).tolist() for target in targets]
        return (max(map(score, targets, figures)) for figures in zip(*columns, strict=True))

    sizes = sorted({int(size) for flow in buffers.port.flows for size in flow.size.values})
    scan = BufferScan(scores, sizes, int(axis.most))
    try:
        start = int(axis.start)
        scan.run(start if _all_miss_up_to(start, buffers, targets) else None)
    except (TooLarge, Inaccurate, Unsupported):
        if not (request.port and request.port.approximate):
            raise
        return None
    return scan


def _all_miss_up_to(buffer: int, buffers: Buffers, targets: list[Target]) -> bool:
    """Whether the largest packets alone lose far too much with this buffer. They lose no less than their flow does."""
    port = buffers.port
    largest = max(flow.size.upper for flow in port.flows)
    shares = np.array([[flow.size.masses[flow.size.values == largest].sum() for flow in port.flows]])

    def is_missed(losses: Array) -> bool:
        return any(score(target, _figures(target, losses * shares / _DEEPEST_DIP, port)[0]) > 0 for target in targets)

    return is_missed(np.ones_like(shares)) and is_missed(buffers.losses([buffer]))


def _wants_less_loss(target: Target) -> bool:
    """A loss of 0 is left to the search, which tells when it is met by rounding alone."""
    return bool({"loss_probability": target.at_most, "throughput": target.at_least}.get(target.subject))


def _figures(target: Target, losses: Array, port: Port) -> Array:
    """From losses as [buffer, flow]."""
    rates = np.array([flow.arrival.rate for flow in port.flows])
    if target.member is None:
        return np.asarray(losses @ rates / rates.sum())
    loss = losses[:, target.member]
    return loss if target.subject == "loss_probability" else rates[target.member] * (1 - loss)


def raised_by_exact_targets(request: DimensionRequest, planner: Planner[Any], axis: Axis, writer: AnswerWriter) -> Axis:
    """Where only some targets need a run, the axis from where the others are met."""
    exact = [target for target in request.targets if not planner.needs_run(request.model, target)]
    if 0 < len(exact) < len(request.targets):
        trials = Trials(request.model_copy(update={"targets": exact}), planner, axis, writer, Ration())
        with suppress(NeverMet, AlwaysMet, ModelError):
            if not orient(trials):
                search = LeastEffort(trials, axis)
                effort = search.find()
                if search.asked_for(effort) and not trials.simulated:
                    return axis.raised_to(effort)
    return axis
