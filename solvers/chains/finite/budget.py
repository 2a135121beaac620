"""The work that all parts of one answer share, counted in the operations of a dense matrix product."""

from solvers.limits import afford, current_limits

PER_ENTRY = 60.0
"""One entry of a sparse product, or of a pass over a vector, waits for memory as long as this many operations take."""
PER_DENSE_ENTRY = 15.0
"""The same for an entry of a dense matrix that multiplies a vector."""
PER_CALL = 1.5e5
"""The same for a call into numpy."""
QUICK = 1e11
"""A few seconds. A method that is right to the last digits is preferred up to this much work."""


class Budget:
    """Counts work against the limit `max_work`. What it refuses is not counted, so cheaper parts can still follow."""

    def __init__(self) -> None:
        self.spent = 0.0

    @property
    def left(self) -> float:
        return current_limits().max_work - self.spent

    def require(self, what: str, work: float) -> None:
        afford(what, work=self.spent + work)

    def spend(self, what: str, work: float) -> None:
        self.require(what, work)
        self.spent += work
