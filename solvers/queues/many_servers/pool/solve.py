"""BMAP/PH/c and BMAP/PH/c/K, with or without patience, speeds and breakdowns, as a chain on a `ServerPool`.

The steps are: solve π·Q = 0; sum out the servers for the counts; weight π by the arrival rates for what customers
find; and follow the line ahead of each for the delays.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from solvers.measures.flow import ALL_LOST, Fate
from solvers.measures.results import Epochs, QueueResult, gap, passed
from solvers.numerics import Array
from solvers.queues.many_servers.allowance import leaving_time_for_a_run
from solvers.queues.many_servers.pool.customers import Customers, customers_of, left_by_the_served, waiting_ahead
from solvers.queues.many_servers.pool.delays.line import Outcome, PoolLine, line_checks
from solvers.queues.many_servers.pool.delays.sojourn import sojourn_among_others
from solvers.queues.many_servers.pool.equilibrium import solve_pool
from solvers.queues.model import Queue
from solvers.queues.shared.pool.server_pool import ServerPool


@leaving_time_for_a_run
def solve_multi_server(queue: Queue) -> QueueResult:
    arrival, servers, pool = queue.bmap, queue.servers, ServerPool.for_queue(queue)
    solved, line = solve_pool(queue, pool), PoolLine(queue, pool)
    law, admission, in_system = solved.law, solved.admission, solved.in_system

    def met_by(rates: Array) -> tuple[Customers, Outcome]:
        """For the customers whose batches come at rates[batch size, phase]."""
        customers = customers_of(solved, rates)
        return customers, line.outcome(
            waiting_ahead(law, admission, rates), customers.admitted, customers.served_at_once
        )

    def fate(rates: Array) -> Fate:
        if admission and not admission.admits(rates):
            return replace(ALL_LOST, abandoned=0.0 if queue.patience else None)
        customers, outcome = met_by(rates)
        offered = float(np.arange(len(rates)) @ rates @ arrival.stationary)
        passed({"arrival_rate": gap(customers.served_at_once + outcome.waiting + customers.lost, offered)})
        return outcome.fate(offered, customers.lost)

    def epochs() -> Epochs:
        seen = customers.epochs()
        return replace(seen, departure=left_by_the_served(solved)) if queue.patience else seen

    customers, outcome = met_by(arrival.batch_rates)
    delays = outcome.delays()
    sojourn = delays.sojourn
    if pool.steady_speed is None:
        at_a_server = float(in_system.tail(servers).sum())
        sojourn = sojourn_among_others(solved, delays.wait.mean + at_a_server / outcome.served)
    checks = {
        "arrival_rate": gap(customers.served_at_once + outcome.waiting + customers.lost, arrival.rate),
        **line_checks(law, outcome, delays),
    }
    return QueueResult(
        method="Markov chain with the servers counted by phase",
        accuracy=passed(checks),
        arrival_rate=arrival.rate,
        throughput=min(outcome.served, arrival.rate) if admission or queue.patience else arrival.rate,
        offered_load=queue.offered_load,
        utilization=law.mean_of(pool.serving) / servers,
        loss_probability=customers.lost / arrival.rate,
        abandon_probability=outcome.fate(arrival.rate, customers.lost).abandoned,
        wait_probability=delays.wait_probability,
        number_in_system=in_system,
        number_in_queue=in_system.lowered(servers),
        waiting_time=delays.wait,
        sojourn_time=sojourn,
        epochs=cache(epochs),
        fate=fate,
    )
