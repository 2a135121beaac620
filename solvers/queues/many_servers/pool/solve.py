"""BMAP/PH/c and BMAP/PH/c/K, with or without patience, speeds and breakdowns, as a chain on a `ServerPool`.

The steps are: solve π·Q = 0; sum out the servers for the counts; weight π by the arrival rates for what customers
find; and follow the line ahead of each for the delays.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from solvers.measures.flow import ALL_LOST, Fate
from solvers.measures.results import Epochs, QueueResult, gap, passed
from solvers.numerics import Array
from solvers.queues.many_servers.allowance import leaving_time_for_a_run
from solvers.queues.many_servers.pool.customers import Customers, customers_of, left_by_the_served, waiting_ahead
from solvers.queues.many_servers.pool.delays.line import Outcome, PoolLine
from solvers.queues.many_servers.pool.delays.sojourn import sojourn_among_others
from solvers.queues.many_servers.pool.equilibrium import solve_pool
from solvers.queues.many_servers.pool.result import pool_result
from solvers.queues.model import Queue
from solvers.queues.shared.pool.server_pool import ServerPool


@leaving_time_for_a_run
def solve_multi_server(queue: Queue) -> QueueResult:
    arrival, pool = queue.bmap, ServerPool.for_equilibrium(queue)
    solved, line = solve_pool(queue, pool), PoolLine(queue, pool)

    def met_by(rates: Array) -> tuple[Customers, Outcome]:
        """For the customers whose batches come at rates[batch size, phase]."""
        customers = customers_of(solved, rates)
        return customers, line.outcome(waiting_ahead(solved, rates), customers.admitted, customers.served_at_once)

    def fate(rates: Array) -> Fate:
        if solved.admission and not solved.admission.admits(rates):
            return replace(ALL_LOST, abandoned=0.0 if queue.patience else None)
        own, own_outcome = met_by(rates)
        offered = float(np.arange(len(rates)) @ rates @ arrival.stationary)
        passed({"arrival_rate": gap(own.served_at_once + own_outcome.waiting + own.lost, offered)})
        return own_outcome.fate(offered, own.lost)

    customers, outcome = met_by(arrival.batch_rates)

    def epochs() -> Epochs:
        seen = customers.epochs()
        return replace(seen, departure=left_by_the_served(solved)) if queue.patience else seen

    return pool_result(
        queue,
        solved,
        outcome,
        method="Markov chain with the servers counted by phase",
        lost=customers.lost,
        accounted_for=customers.served_at_once + outcome.waiting + customers.lost,
        serves_all=not (solved.admission or queue.patience),
        sojourn_from_mean=partial(sojourn_among_others, solved),
        epochs=epochs,
        fate=fate,
    )
