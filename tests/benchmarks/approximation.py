"""python -m tests.benchmarks.approximation: the error of `approximate: true`, against the simulator."""

import numpy as np

from tests.oracles.simulator import interval, simulate
from tests.support import deterministic, gamma, lognormal, pareto, poisson, quantiles, renewal, solve, uniform

CUSTOMERS = 1_500_000
MODELS = {
    "M/lognormal(scv 2)/3": (poisson(2.4), lognormal(1, 2), 3),
    "M/gamma(shape 0.5)/10": (poisson(8), gamma(0.5, 1), 10),
    "M/uniform(0, 2)/3": (poisson(2.4), uniform(0, 2), 3),
    "M/Pareto(shape 3.5)/3": (poisson(2.4), pareto(3.5, 2.5 / 3.5), 3),
    "lognormal(scv 2)/uniform(0, 2)/3": (renewal(lognormal(1 / 2.4, 2)), uniform(0, 2), 3),
    "uniform/D/3": (renewal(uniform(0, 2 / 2.4)), deterministic(1), 3),
    "D/lognormal(scv 0.5)/3": (renewal(deterministic(1 / 2.4)), lognormal(1, 0.5), 3),
}


def main():
    print(
        "| model at load 0.8 | mean wait | 99% quantile of the wait | noise of the simulated mean |\n|---|---|---|---|"
    )
    for name, (arrival, service, servers) in MODELS.items():
        request = {"arrival": arrival, "service": service, "servers": servers, "approximate": True}
        wait = solve("queue", request | {"report": {"quantiles": [0.99]}})["waiting_time"]
        waits = simulate(request, CUSTOMERS)["waiting_time"]
        mean, width = interval(waits)
        errors = (wait["mean"] / mean - 1, quantiles(wait)[0] / np.quantile(waits, 0.99) - 1)
        print(f"| {name} | {errors[0]:+.0%} | {errors[1]:+.0%} | ±{width / mean:.0%} |", flush=True)


if __name__ == "__main__":
    main()
