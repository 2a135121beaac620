"""What a caller can choose about a run."""

from dataclasses import dataclass
from numbers import Integral

from solvers.arguments import refuse, require_positive


@dataclass(frozen=True)
class Simulation:
    """One `seed` always gives one answer. `precision` is the relative half-width wanted for the mean sojourn."""

    seed: int = 0
    precision: float = 0.01

    def __post_init__(self) -> None:
        if not (isinstance(self.seed, Integral) and self.seed >= 0):
            refuse("seed", "a whole number that is at least 0", self.seed)
        require_positive(precision=self.precision)
        if self.precision >= 1:
            refuse("precision", "a share under 1, such as 0.01 for 1%", self.precision)
