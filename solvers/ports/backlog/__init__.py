"""The backlog of a port with Markovian flows, and all that follows from it: losses, and the delays under FIFO.

The backlog is a workload that falls evenly and jumps by each packet that fits. A pass down from the full end finds its
first passages to lower levels, and a pass back up finds its law. docs/reference/methods/ports.md has the equations.

    traffic.py   the flows as one BMAP, with time counted in bytes
    passage.py   how passages are chained, and closed at an empty buffer
    cells/       both passes, byte by byte: for a short buffer, and the top of a long one
    elements/    both passes by polynomials, for the rest of a long buffer
    law/         moments, tails and quantiles
    choice.py    cells or elements, and how fine
    losses.py    the losses alone, for many buffers at once
    solve.py     the result and its checks
"""

from solvers.ports.backlog.results import Backlog, FlowBacklog
from solvers.ports.backlog.solve import Buffers, solve_backlog

__all__ = ["Backlog", "Buffers", "FlowBacklog", "solve_backlog"]
