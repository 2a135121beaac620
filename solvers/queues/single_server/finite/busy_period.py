"""The busy period B of BMAP/G/1/K: from a service that ends idleness until the system is empty.

Its mean is the utilization over the rate of busy periods, and the mean number served is the throughput over that rate.
"""

import math

from solvers.errors import Unsupported
from solvers.measures.delay import Continuous, Delay, Distribution
from solvers.measures.results import BusySpell
from solvers.numerics.floats import LEAST
from solvers.queues.single_server.common.emptying import Emptying
from solvers.queues.single_server.common.lattice_emptying import distribution_of
from solvers.queues.single_server.finite.chain import FiniteChain


def finite_busy_period(chain: FiniteChain, throughput: float, utilization: float) -> BusySpell:
    service, rate = chain.service, float(chain.ends.emptying.sum())
    if not rate > LEAST * throughput:
        raise Unsupported("The buffer empties so rarely that the busy period is beyond floating-point numbers.")
    first_service, served = chain.opening and chain.opening.first_service, throughput / rate
    if chain.buffer.capacity == 1:
        return BusySpell(Delay.of(first_service or service), 1.0)
    if first_service:
        reason = "Only its mean is computed with a first service."
        return BusySpell(Delay.moments_only(reason, utilization / rate), served)
    law = Emptying(chain.buffer, service, chain.decay, chain.first_starts, served * service.mean)
    has_variance, admission = service.variance < math.inf, chain.buffer.admission
    # A batch that is refused whole, or a finite source, makes the arrivals depend on the level.
    refuses_whole_batches = admission.complete and chain.buffer.arrival.largest_batch > 1
    same_at_all_levels = admission.intensity is None and not refuses_whole_batches

    def distribution() -> Distribution:
        return distribution_of(law, chain.buffer.capacity) if same_at_all_levels else Continuous(law)

    return BusySpell(Delay(law.mean, lambda: law.variance if has_variance else math.inf, distribution), served)
