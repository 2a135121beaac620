"""Sizes past which a solver refuses a model before it builds it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from solvers.errors import TooLarge

Advice = Callable[[float], str]
"""Says which size would fit, given the share of the need that the limit allows."""

_LARGEST_SHOWN = 1e300
"""An estimate may be infinite, or an integer too large for a float. A message shows it as this."""


@dataclass(frozen=True)
class Limits:
    """Phases in one level, floating-point operations in one step, and numbers in one array."""

    max_phases: int = 2000
    """A dense block of this size takes 32 MB, and a method holds several."""
    max_work: float = 6e11
    """Some tens of seconds of matrix products on one core."""
    max_numbers: float = 5e7
    """400 MB of floats."""


_DEFAULT = Limits()
_CURRENT: ContextVar[Limits] = ContextVar("limits", default=_DEFAULT)


@contextmanager
def limited(limits: Limits) -> Iterator[None]:
    """Apply `limits` to every solve inside the block."""
    token = _CURRENT.set(limits)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def current_limits() -> Limits:
    return _CURRENT.get()


def afford(what: str, *, phases: float = 0, work: float = 0, numbers: float = 0, advice: Advice | None = None) -> None:
    """Refuse `what` if an estimate of its size is past a limit."""
    limits = _CURRENT.get()
    for need, unit, name, limit in (
        (phases, "phases", "max_phases", limits.max_phases),
        (numbers, "numbers in memory", "max_numbers", limits.max_numbers),
        (work, "arithmetic operations", "max_work", limits.max_work),
    ):
        if need > limit:
            shown = float(min(need, _LARGEST_SHOWN))
            why = f"{what} needs about {shown:.4g} {unit}; the limit {name} is {limit:.4g}."
            raise TooLarge(f"{why} {advice(limit / shown)}" if advice else why)
