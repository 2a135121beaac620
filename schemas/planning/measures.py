"""One number of an answer, named by its path, and bounds on it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.base import Input, as_percentage, broken
from schemas.figures import kind_of_figure
from schemas.kinds import Kind
from schemas.planning.paths import is_index
from schemas.units import MeasureArgument, MeasureValue

_OF_A_LAW = ("mean", "variance", "quantile", "tail", "pmf", "decay_rate")


class Measure(Input):
    """One number of a result."""

    measure: Annotated[str, Field(max_length=100, examples=["loss_probability", "flows.0.sojourn_time.quantile"])]
    """The path of a number in the model's answer. One that ends in `quantile`, `tail`, `pmf` or `service_level` needs
    `at`."""
    at: MeasureArgument | None = Field(default=None, examples=["99.9%"])
    """The time of a service level or a tail, such as 20s, or a quantile's 99.9%. For a count's tail or pmf, its n."""

    @property
    def steps(self) -> list[str]:
        return self.measure.split(".")

    @property
    def member(self) -> int | None:
        """The number of the flow, class or point that it belongs to."""
        return next((int(step) for step in self.steps if is_index(step)), None)

    @property
    def subject(self) -> str:
        """What is measured, whoever it belongs to: the name of the count or the delay, or of a plain figure."""
        names = [step for step in self.steps if not is_index(step)]
        if names and names[-1] in _OF_A_LAW:
            names.pop()
        return names[-1] if names else ""

    @property
    def statistic(self) -> str:
        """The last step of the path."""
        return self.steps[-1]

    @property
    def is_share(self) -> bool:
        """Whether it lies between 0 and 1 in every model."""
        return kind_of_figure(self.measure) is Kind.SHARE or self.statistic == "decay_rate"

    @property
    def is_of_a_delay(self) -> bool:
        return kind_of_figure(self.subject) is Kind.TIME

    @property
    def is_tabulated(self) -> bool:
        """Whether it is an entry of a plain list, such as `stationary.2`."""
        return is_index(self.statistic)

    @property
    def label(self) -> str:
        return self.measure if self.at is None else f"{self.measure}({self.at:.15g})"


class Target(Measure):
    """A bound on a measure. Give `at_most` or `at_least`."""

    at_most: MeasureValue | None = Field(default=None, examples=["20ms"])
    """The greatest value that is acceptable."""
    at_least: MeasureValue | None = Field(default=None, examples=["80%"])
    """The least value that is acceptable."""

    @model_validator(mode="after")
    def _one_possible_bound(self) -> Self:
        if self.at_most is None and self.at_least is None:
            raise broken("/at_most", "A target needs at_most or at_least.")
        if self.at_most is not None and self.at_least is not None:
            raise broken("/at_least", "Give either at_most or at_least. For a range, give two targets.")
        if self.is_share and self.at_least is not None and self.at_least > 1:
            detail = f"{self.label} is never above 1, so no model has it {self.demand}."
            raise broken("/at_least", detail + self.share_meant)
        return self

    @property
    def bound(self) -> float:
        return self.at_most or self.at_least or 0.0

    @property
    def demand(self) -> str:
        """The bound in words."""
        return f"{'at most' if self.at_least is None else 'at least'} {self.bound:.15g}"

    @property
    def share_meant(self) -> str:
        """What a bound of 1 or more on a share probably stands for, as sentences to add to a message."""
        guesses = as_percentage(self.bound) if self.bound <= 100 else ""
        if self.at is not None and 0 < self.at < 1 < self.bound:
            guesses += f" If the two numbers changed places, `at` is {self.bound:.15g} and the bound is {self.at:.15g}."
        return guesses or " Write the bound as a share; to bound a time or a count, use a `.mean` or a `.quantile`."
