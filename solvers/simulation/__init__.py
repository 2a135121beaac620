"""Simulation with 99% intervals. Importing this package or its `settings` does not load numba."""


def warm_up() -> None:
    """Compile the loops, or load them from the cache, so that no request has to."""
    from solvers.simulation.warm import run_every_loop

    run_every_loop()
