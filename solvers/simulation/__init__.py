"""Simulation with 99% intervals. Importing this package, or its `settings` or `meter`, does not load numba.

A figure comes about in this order. Each kind of model has its own `simulated` folder, which puts it in these terms.

sampling, inputs/   random times from the model's laws, and its arrivals as tables or merged lists
loops/              the compiled event loops, which take those and write logs
runs/               keep a loop supplied, and turn its logs into batches of sums
statistics/         judge the batches, and make intervals from them
estimates/          widen those by what the run has hardly met, and give each figure by its name in the answer
"""


def warm_up() -> None:
    """Compile the loops, or load them from the cache, so that no request has to."""
    from solvers.simulation.warm import run_every_loop

    run_every_loop()
