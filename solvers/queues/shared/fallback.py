"""Figures from an exact result, and from a simulated one where the exact method has none."""

from collections.abc import Callable
from functools import cached_property
from typing import Generic, TypeVar

from solvers.errors import ModelError

Result = TypeVar("Result")
T = TypeVar("T")


class Fallback(Generic[Result]):
    """The exact result and the simulated one, which is made when it is first needed."""

    def __init__(self, exact: Result, simulate: Callable[[], Result]) -> None:
        self._exact, self._simulate = exact, simulate
        self._supplied: dict[tuple[str, float | None], None] = {}

    @cached_property
    def _simulated(self) -> Result:
        return self._simulate()

    @property
    def _supplied_names(self) -> str:
        """The measures that the simulation has given so far, for a warning."""
        return ", ".join(dict.fromkeys(measure for measure, _ in self._supplied))

    def figure(self, measure: str, at: float | None, get: Callable[[Result], T]) -> T:
        """If neither has the figure, the refusal gives both reasons."""
        try:
            return get(self._exact)
        except ModelError as refusal:
            try:
                value = get(self._simulated)
            except ModelError as second:
                raise type(refusal)(f"{refusal.detail} A simulation does not give it either. {second.detail}") from None
        self._supplied[measure, at] = None
        return value
