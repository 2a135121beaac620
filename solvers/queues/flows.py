"""The figures of each component of a sum of arrivals, from the exact solution of the queue that they share.

A queue does not tell its customers apart, so it is solved for all of them together. The customers of one flow then
meet that solution at the flow's own rates in each phase.
"""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

from solvers.measures.flow import Fate, Flow, FlowsAlike
from solvers.measures.results import QueueResult
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.traffic.superposition import Superposition


def with_flows(queue: Queue, whole: Superposition, result: QueueResult) -> QueueResult:
    """`result` is that of `queue`, whose arrivals are the sum `whole` or a simpler way to write it."""
    fates = _fates(queue, result) if isinstance(queue.arrival, Superposition) else None
    alike = fates or [FlowsAlike(partial(_fate_of_all, result))] * len(whole.components)
    flows: list[Flow] = [each.flow(component.rate) for each, component in zip(alike, whole.components, strict=True)]
    return replace(result, flows=tuple(flows))


def _fate_of_all(result: QueueResult) -> Fate:
    return Fate(
        result.throughput / result.arrival_rate,
        result.loss_probability,
        lambda: result.waiting_time,
        result.abandon_probability,
    )


def _fates(queue: Queue, result: QueueResult) -> list[FlowsAlike] | None:
    """One for each component, or None if all fare alike. Flows do so if their rates are in proportion."""
    assert isinstance(queue.arrival, Superposition)
    counted = queue.arrival.counted()
    # counted.alike[i] is the first component with the same mix of sources as component i.
    by_shape: dict[Hashable, FlowsAlike] = {}
    by_first: dict[int, FlowsAlike] = {}
    for first in set(counted.alike):
        rates = _in_the_long_run(queue, counted.batch_rates(first))
        shape = (rates / rates.max()).tobytes()
        by_first[first] = by_shape.setdefault(shape, FlowsAlike(partial(result.fate, rates)))
    return [by_first[first] for first in counted.alike] if len(by_shape) > 1 else None


def _in_the_long_run(queue: Queue, rates: Array) -> Array:
    """The solvers drop transient phases, and batches that come only in those."""
    return rates[: len(queue.bmap.d), queue.full_bmap.lasting]
