"""The backlog of a port with Markovian flows, and all that follows from it: docs/reference/methods/ports.md."""

from solvers.ports.backlog.results import Backlog, FlowBacklog
from solvers.ports.backlog.solve import Buffers, solve_backlog

__all__ = ["Backlog", "Buffers", "FlowBacklog", "solve_backlog"]
