"""The measures of M/G/1 with bulk service."""

from dataclasses import replace

import numpy as np
from scipy.special import gammainc

from solvers.errors import Unsupported, require_stable
from solvers.laws.atoms import ZERO
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import BusySpell, QueueResult, gap, total_probability
from solvers.numerics.floats import LEAST
from solvers.queues.disciplines.bulk.chain import BulkChain
from solvers.queues.disciplines.bulk.delays import BulkDelays
from solvers.queues.disciplines.bulk.rule import Rule
from solvers.queues.disciplines.bulk.window import Window
from solvers.queues.model import Queue
from solvers.queues.shared.lossless import lossless_result
from solvers.traffic.slots import MixedPoisson


def solve_bulk(queue: Queue) -> QueueResult:
    """A long queue is served in full batches, so those decide whether it is stable."""
    rule = Rule.of(queue)
    load = rule.rate * rule.full_service.mean / rule.size
    require_stable(load, queue.offered_load, "The offered load per place in a batch")
    chain, finite_moments = BulkChain(rule), MixedPoisson(rule.rate, rule.service).finite_moments - 1
    in_system = Count(chain.in_system, lambda: chain.ratio, finite_moments=finite_moments)
    in_queue, batch_size = in_system.derived(chain.in_queue), Count.of(chain.batches)
    delays = BulkDelays(Window(chain), finite_moments)
    wait, sojourn = delays.delay(0.0, ZERO), delays.delay(rule.per_customer, rule.service)
    checks = {"flow_balance": gap(batch_size.mean, chain.duration), "total_probability": total_probability(in_system)}
    if finite_moments:
        checks["littles_law"] = gap(rule.rate * sojourn.mean, in_system.mean)
    result = lossless_result(
        queue,
        method="random walk embedded at service starts",
        checks=checks,
        utilization=chain.busy / chain.duration,
        wait_probability=delays.wait_probability,
        in_system=in_system,
        in_queue=in_queue,
        wait=wait,
        sojourn=sojourn,
        busy_period=lambda: _busy_period(chain),
    )
    return replace(result, batch_size=batch_size)


def _busy_period(chain: BulkChain) -> BusySpell:
    """It has 1 / P(q = 0) cycles on average. All their time counts, but that in which the first batch gathers."""
    rule, ends_empty = chain.rule, float(chain.waiting[0])
    if ends_empty < LEAST:
        raise Unsupported("The queue empties so rarely that the busy period is beyond floating-point numbers.")
    gathering = np.ones(rule.minimum)
    if rule.linger:
        gathering[1:] = gammainc(np.arange(1, rule.minimum), rule.rate * rule.linger)
    held = float(np.maximum(chain.idle - ends_empty * gathering, 0)[1:].sum())
    mean = (chain.busy + held) / (rule.rate * ends_empty)
    return BusySpell(
        Delay.moments_only("With bulk service only its mean is computed.", mean), chain.duration / ends_empty
    )
