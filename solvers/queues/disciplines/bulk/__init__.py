"""M/G/1 with a server that takes up to b customers at once.

A batch of n takes S + n·d. The server waits for a minimum of a, or until the oldest has waited the linger L.
Read rule, chain, window, moments, density, delays and solve, in this order.
"""

from solvers.queues.disciplines.bulk.rule import has_short_linger
from solvers.queues.disciplines.bulk.solve import solve_bulk

__all__ = ["has_short_linger", "solve_bulk"]
