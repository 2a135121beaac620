"""Time LINE on the cases from standard input."""

import json
import sys
import time

import numpy as np
from line_solver.api import pfqn, qsys


def qsys_mapg1k(d0, d1, capacity):
    result = qsys.qsys_mapg1k(np.array(d0), np.array(d1), {"type": "det", "d": 1.0}, capacity)
    return {"number_in_system.mean": result["meanQueueLength"], "loss_probability": result["lossProbability"]}


def qsys_mapph1(d0, d1, initial, generator):
    result = qsys.qsys_mapph1(*map(np.array, (d0, d1, initial, generator)))
    return {"number_in_system.mean": result.meanQueueLength}


def pfqn_mvald(demands, servers, think, population):
    rates = np.minimum.outer(servers, np.arange(1.0, population + 1))
    result = pfqn.pfqn_mvald(np.array(demands)[:, None], np.array([population]), np.array([think]), rates)
    return {"stations.0.throughput": np.ravel(result[0])[0], "stations.0.number_in_system.mean": np.ravel(result[1])[0]}


if __name__ == "__main__":
    function, arguments = json.load(sys.stdin)
    times = []
    while len(times) < 2 or sum(times) < 2:
        started = time.perf_counter()
        figures = globals()[function](*arguments)
        times.append(time.perf_counter() - started)
    print(json.dumps([min(times), {path: float(value) for path, value in figures.items()}]))
