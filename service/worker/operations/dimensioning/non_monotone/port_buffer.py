"""Where a port's targets on loss are met, as its buffer grows: by a scan if the losses are exact."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from schemas.planning.measures import Target
from schemas.planning.requests import DimensionRequest
from service.worker.operations.dimensioning.advice import advice_for
from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.figures import score
from service.worker.operations.dimensioning.non_monotone.buffer_scan import BufferScan, LongMiss
from service.worker.operations.dimensioning.non_monotone.ripples import not_monotone
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.planners.base import Planner
from service.worker.operations.planners.ports import PortPlanner
from solvers.errors import Inaccurate, Note, TooLarge, Unsupported
from solvers.numerics import Array
from solvers.numerics.floats import TINY
from solvers.ports.backlog import Buffers
from solvers.ports.model import Port

_DEEPEST_DIP = 4
"""A smaller buffer is taken to cut the loss of the largest packet by this factor at most. That packet gains nothing by
another being shut out, so its loss has little ripple, but batches of nearly its size can halve it."""
_SHALLOW_DIP = 1.25
"""The same after the first few periods."""
_LONG_BUFFERS = 4, 2, 1
"""In multiples of the longest short buffer. The last costs the most, and is tried only if the others promise well."""
_STEPS_UNDER_THE_DIP = 4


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
    scan = BufferScan(scores, sizes, buffers.longest_jump, most)
    try:
        scan.run(_long_miss(buffers, targets, most))
    except (TooLarge, Inaccurate, Unsupported):
        if not (request.port and request.port.approximate):
            raise
        return None
    return scan


def _long_miss(buffers: Buffers, targets: list[Target], most: int) -> LongMiss | None:
    """A long buffer that misses the targets, and if possible one below which no dip can meet them.

    No dip can if the largest packets alone lose too much, as they lose no less than the rest of their flow.
    """
    port = buffers.port
    largest = max(flow.size.upper for flow in port.flows)
    shares_of_largest = np.array([[flow.size.masses[flow.size.values == largest].sum() for flow in port.flows]])

    def is_missed(losses: Array) -> bool:
        return any(score(target, _figures(target, losses, port)[0]) > 0 for target in targets)

    def is_missed_below(losses: Array, fall: Array) -> bool:
        return is_missed(losses * shares_of_largest / np.maximum(_DEEPEST_DIP / fall, _SHALLOW_DIP))

    if not is_missed(shares_of_largest / _DEEPEST_DIP):
        return None
    found, longer_losses = None, np.ones_like(shares_of_largest)
    for multiple in _LONG_BUFFERS:
        buffer = min(multiple * buffers.scanned_up_to + 1, most)
        losses = buffers.losses([buffer])
        # From half of this buffer up to it, the loss falls by at least this factor. The deep dips lie lower still.
        fall = np.sqrt(np.maximum(losses / np.maximum(longer_losses, TINY), 1))
        if is_missed_below(losses, fall):
            return LongMiss(buffer, all_below=True)
        if found is None and is_missed(losses):
            found = LongMiss(buffer, all_below=False)
        if multiple != _LONG_BUFFERS[0] and not is_missed_below(losses * fall, np.sqrt(fall)):
            break  # By that fall, the next buffer would show nothing either.
        longer_losses = losses
    return found


def _wants_less_loss(target: Target) -> bool:
    """A loss of 0 is left to the search, which tells when it is met by rounding alone."""
    if target.subject == "loss_probability":
        return bool(target.at_most)
    return target.subject == "throughput" and bool(target.at_least)


def _figures(target: Target, losses: Array, port: Port) -> Array:
    """The target's measure with each buffer, from `losses` as [buffer, flow]."""
    rates = np.array([flow.arrival.rate for flow in port.flows])
    if target.member is None:
        return np.asarray(losses @ rates / rates.sum())
    loss = losses[:, target.member]
    return loss if target.subject == "loss_probability" else rates[target.member] * (1 - loss)


def under_the_largest_packet(trials: Trials) -> tuple[Axis, list[Note]]:
    """For a port's buffer that cannot be scanned, look at the one deep dip: just too small for the largest packet.

    If the targets are met there, the axis ends there, with a warning if a buffer that holds such packets misses them.
    """
    axis, request, port = trials.axis, trials.request, trials.request.port
    largest_packet, dip = axis.grain, axis.grain - 1
    on_loss = [each for each in request.targets if each.subject == "loss_probability" and each.at_least is None]
    if not (port and on_loss and dip >= axis.least and request.vary == "buffer_bytes"):
        return axis, []
    shut_out = any(each.member is not None and min(port.flows[each.member].bytes) > dip for each in on_loss)
    if shut_out or advice_for(request).all_always_met(on_loss) or trials.missed(dip):
        return axis, []
    miss = next((buffer for buffer in (largest_packet, 2 * largest_packet) if trials.missed(buffer)), None)
    notes = [not_monotone(trials, miss, "Sweep the buffer to see which do.")] if miss else []
    return replace(axis, most=dip, start=dip, step=max(dip // _STEPS_UNDER_THE_DIP, 1), grain=1), notes
