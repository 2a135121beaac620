"""What a plot is made of, apart from how it is drawn."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from schemas.kinds import Kind

_WIDE_RATIO = 300


def spans_decades(values: Iterable[float | None]) -> bool:
    """Whether they lie so far apart that they need a logarithmic axis."""
    positive = [value for value in values if value]
    return bool(positive) and max(positive) > _WIDE_RATIO * min(positive)


@dataclass(frozen=True)
class Curve:
    label: str
    x: Sequence[float]
    y: Sequence[float | None]
    style: int | None = None
    """Curves with one number look alike in every panel. By default it is the place in the panel."""


@dataclass(frozen=True)
class Axis:
    label: str
    kind: Kind | None = None
    logarithmic: bool = False
    whole: bool = False


@dataclass(frozen=True)
class Curves:
    x: Axis
    y: Axis
    curves: list[Curve]
    title: str = ""


@dataclass(frozen=True)
class Dots:
    """One probability for each of several names."""

    title: str
    values: dict[str, float | None]


@dataclass(frozen=True)
class Bars:
    """A bar for each of several names, made of named pieces. The axis runs to `end`, or else as far as they do."""

    title: str
    axis: Axis
    pieces: dict[str, dict[str, float]]
    end: float | None = None


Panel = Curves | Dots | Bars
