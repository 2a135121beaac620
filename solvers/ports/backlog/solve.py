"""The backlog of a port, at its own buffer or at many."""

from collections.abc import Sequence

from solvers.errors import Unsupported
from solvers.numerics import Array
from solvers.ports.backlog.results import Backlog
from solvers.ports.model import Port


class Buffers:
    """A port with its buffer left open. What does not depend on the buffer is worked out once, when first needed."""

    def __init__(self, port: Port) -> None:
        self.port = port

    def losses(self, buffers: Sequence[int] | Array) -> Array:
        """[buffer, flow]: each flow's loss probability with each of these buffers, in bytes."""
        raise Unsupported("The backlog of a port has no exact method yet.")

    def solve(self, buffer_bytes: int | None) -> Backlog:
        """The port with this buffer. None is an unlimited one."""
        raise Unsupported("The backlog of a port has no exact method yet.")


def solve_backlog(port: Port) -> Backlog:
    """The losses, the backlog and the FIFO delays of a port whose flows are all Markovian."""
    return Buffers(port).solve(port.buffer_bytes)
