"""Time LINE on the multiclass network from standard input."""

import json
import sys
import time

import numpy as np
from line_solver.api import pfqn

if __name__ == "__main__":
    demands, populations, think_times = map(np.array, json.load(sys.stdin))
    times = []
    for _ in range(2):
        started = time.process_time()
        throughputs = pfqn.pfqn_mva(demands, populations, think_times)[0]
        times.append(time.process_time() - started)
    print(json.dumps([min(times), np.ravel(throughputs).tolist()]))
