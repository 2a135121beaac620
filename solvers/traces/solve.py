"""From a trace to a model, with the evidence for it."""

from solvers.traces.arrivals import fit_arrivals
from solvers.traces.cautions import cautions
from solvers.traces.marks import duration_law, size_law
from solvers.traces.results import Fit
from solvers.traces.trace import Trace
from solvers.traces.validation import both_tails, validate

__all__ = ["both_tails", "fit_trace"]

_LARGEST_BATCH, _LARGEST_MIXED_BATCH = 32, 4
"""A port's cost grows with the square of the largest batch, and starts far higher where sizes differ."""


def fit_trace(trace: Trace) -> Fit:
    mixed = trace.sizes is not None and trace.sizes.min() < trace.sizes.max()
    arrival = fit_arrivals(trace, _LARGEST_MIXED_BATCH if mixed else _LARGEST_BATCH)
    sizes = None if trace.sizes is None else size_law(trace.sizes, arrival.largest_batch)
    service = None if trace.durations is None else duration_law(trace.durations)
    validation = validate(trace, arrival, sizes)
    return Fit(arrival, sizes, service, validation, tuple(cautions(trace, validation)))
