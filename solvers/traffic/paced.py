"""Sources that send evenly, as codecs and shaped flows do."""

from dataclasses import dataclass

from solvers.arguments import require_count, require_positive


@dataclass(frozen=True)
class Periodic:
    """Each source sends once in every `period`, at an offset of its own that is drawn once and evenly."""

    sources: int
    period: float

    def __post_init__(self) -> None:
        require_count(1, sources=self.sources)
        require_positive(period=self.period)

    @property
    def rate(self) -> float:
        return self.sources / self.period

    @property
    def symbol(self) -> str:
        return f"{self.sources}·D"


@dataclass(frozen=True)
class PacedOnOff:
    """A source that is on sends every 1 / `peak_rate`. Its clock stands still while it is off."""

    sources: int
    mean_on: float
    mean_off: float
    peak_rate: float

    def __post_init__(self) -> None:
        require_count(1, sources=self.sources)
        require_positive(mean_on=self.mean_on, mean_off=self.mean_off, peak_rate=self.peak_rate)

    @property
    def rate(self) -> float:
        return self.sources * self.peak_rate * self.mean_on / (self.mean_on + self.mean_off)

    @property
    def symbol(self) -> str:
        return f"{self.sources}·OnOff"
