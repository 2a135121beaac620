"""Runs in a worker process. This is the only part of the service that imports the solvers."""
