"""Time Ciw on M/lognormal/c/K from standard input."""

import json
import math
import sys
import time

import ciw

if __name__ == "__main__":
    rate, mean, scv, servers, capacity, customers = json.load(sys.stdin)
    sigma = math.sqrt(math.log1p(scv))
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate)],
        service_distributions=[ciw.dists.Lognormal(math.log(mean) - sigma**2 / 2, sigma)],
        number_of_servers=[servers],
        queue_capacities=[capacity - servers],
    )
    ciw.seed(0)
    started = time.process_time()
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(customers, method="Arrive")
    seconds = time.process_time() - started
    waits = [record.waiting_time for record in simulation.get_all_records(only=["service"])]
    print(json.dumps([customers / seconds, sum(waits) / len(waits)]))
