"""Meet the targets that are cheap to judge first. No less effort can meet them all, so the search starts there."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from schemas.planning.measures import Target
from schemas.planning.requests import DimensionRequest
from service.worker.operations.dimensioning.advice import advice_for
from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.buffer_scan import BufferScan, LongMiss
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
from solvers.numerics.floats import TINY
from solvers.ports.backlog import Buffers
from solvers.ports.backlog.routes import SHORT
from solvers.ports.model import Port

_DEEPEST_DIP = 4
"""The largest packet gains nothing by another being shut out, so its loss has little ripple. With a smaller buffer it
is taken to be at least one part in this of that with a larger one. Batches of nearly its size can make it a half."""
_SHALLOW_DIP = 1.25
"""The same after the first few periods."""
_LONG_BUFFERS = 4, 2, 1
"""In multiples of the longest short buffer. The last costs the most, and is tried only if the others promise well."""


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
    most = int(axis.most)
    scan = BufferScan(scores, sizes, buffers.scanned_up_to // SHORT, most)
    try:
        scan.run(_long_miss(buffers, targets, most))
    except (TooLarge, Inaccurate, Unsupported):
        if not (request.port and request.port.approximate):
            raise
        return None
    return scan


def _long_miss(buffers: Buffers, targets: list[Target], most: int) -> LongMiss | None:
    """A long buffer that misses the targets, and if possible one below which no dip can meet them.

    That is so if the largest packets alone lose too much, and they lose no less than the rest of their flow.
    """
    port = buffers.port
    largest = max(flow.size.upper for flow in port.flows)
    shares = np.array([[flow.size.masses[flow.size.values == largest].sum() for flow in port.flows]])

    def is_missed(losses: Array) -> bool:
        return any(score(target, _figures(target, losses, port)[0]) > 0 for target in targets)

    def is_missed_below(losses: Array, fall: Array) -> bool:
        return is_missed(losses * shares / np.maximum(_DEEPEST_DIP / fall, _SHALLOW_DIP))

    found, further = None, np.ones_like(shares)
    for multiple in _LONG_BUFFERS if is_missed(shares / _DEEPEST_DIP) else ():
        losses = buffers.losses([buffer := min(multiple * buffers.scanned_up_to + 1, most)])
        # From half of this buffer up to it, the loss falls by at least this factor. The deep dips lie lower still.
        fall = np.sqrt(np.maximum(losses / np.maximum(further, TINY), 1))
        if is_missed_below(losses, fall):
            return LongMiss(buffer, all_below=True)
        found = found or (LongMiss(buffer, all_below=False) if is_missed(losses) else None)
        if multiple != _LONG_BUFFERS[0] and not is_missed_below(losses * fall, np.sqrt(fall)):
            break
        further = losses
    return found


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
