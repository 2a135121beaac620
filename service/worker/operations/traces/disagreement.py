"""Where model and replay part on the caller's own port. Validation knows only its own loads and an unlimited queue."""

from collections.abc import Iterator

import numpy as np

from schemas.ports import PortAnswer
from service.worker.operations.writer import Fields
from solvers.errors import Note
from solvers.traces.results import Replay
from solvers.traces.trace import Trace

_TOLERATED_RATIO = 2
_FEWEST_DROPS = 10
"""Fewer drops than this say little of a loss."""
_UNEXPECTED = 0.05
"""Where the model expects fewer drops than this in the whole trace, even one speaks against it."""
_ROUNDING_MATTERS = 0.1
"""Rounded sizes get a warning if they move the loss by this share of it."""


def disagreements(
    trace: Trace, flow: Fields, buffer_bytes: int | None, replayed: Replay, predicted: PortAnswer
) -> Iterator[Note]:
    wait, found = predicted.flows[0].waiting_time, []
    if wait and wait.mean and replayed.mean_wait and _far_apart(wait.mean, replayed.mean_wait):
        found.append(f"its mean wait is {wait.mean / replayed.mean_wait:.2g} times the trace's")
    model_loss, trace_loss = predicted.loss_probability or 0.0, replayed.loss_probability
    expected, dropped = model_loss * trace.count, trace_loss * trace.count
    enough_drops = max(expected, dropped) >= _FEWEST_DROPS
    if (enough_drops and _far_apart(model_loss, trace_loss)) or (dropped and expected < _UNEXPECTED):
        found.append(f"it loses {model_loss:.3g} where the trace loses {trace_loss:.3g}")
    if found:
        message = f"On this port the model is far from the replay: {', and '.join(found)}."
        yield Note("replay_disagrees", f"{message} Plan for the worse of the two.")
    if buffer_bytes is not None:
        yield from _rounding(trace, flow, buffer_bytes, max(model_loss, trace_loss))


def _far_apart(one: float, other: float) -> bool:
    return max(one, other) > _TOLERATED_RATIO * min(one, other)


def _rounding(trace: Trace, flow: Fields, buffer_bytes: int, loss: float) -> Iterator[Note]:
    """A packet that is larger than the buffer is always lost, so near that size a few bytes decide."""
    assert trace.sizes is not None
    of_trace = np.count_nonzero(trace.sizes > buffer_bytes) / trace.count
    of_flow = np.average(np.greater(flow["bytes"], buffer_bytes), weights=flow["weights"])
    if abs(of_trace - of_flow) > _ROUNDING_MATTERS * loss:
        yield Note(
            "sizes_rounded",
            f"A share of {of_trace:.3g} of the trace's packets is larger than the buffer, and always lost. The flow's "
            f"sizes are rounded, and its share is {of_flow:.3g}. Trust the replay, whose largest packet has "
            f"{trace.sizes.max():,} bytes.",
        )
