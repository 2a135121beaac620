"""The part of a wait that comes before the whole services, and depends on how many of them follow."""

from abc import ABC, abstractmethod

from solvers.numerics import Array


class Lead(ABC):
    """A time L, such as a remaining service, jointly with the number n of whole services after it.

    Its weights are not scaled to probabilities: they sum to the same as the masses of its `Compound`.
    """

    upper: float
    """A bound on L."""
    burst_rate: float
    largest_batch: int
    """The customers ahead came in batches no larger, and no faster than that."""
    saw_toothed = False
    """Whether the `slopes` are cancelled by those of other customers, and not among themselves."""
    listable = True
    """Whether `exceeds` can be had when the services are discrete."""
    found: Array
    """The weights of the basis functions, as [n, function]."""

    @abstractmethod
    def basis(self, s: Array) -> Array:
        """The basis functions as [function, s], such that found[n] @ basis(s) is E[e^(−sL); n ahead]."""

    @abstractmethod
    def exceeds(self, row: int, times: Array) -> Array:
        """P(L > time; `row` services ahead) for each time. Only needed when the services are discrete."""

    @abstractmethod
    def slopes(self, first: int) -> Array:
        """For each n, the weight with which the atoms of n services are density jumps of the wait.

        Only the customers with `first` or more services ahead count.
        """
