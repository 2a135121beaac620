"""The numbers of an answer that can be asked for by name, and bounds on them."""

import re
from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.base import Input, NonNegative, as_percentage, broken, unknown

_EPOCHS = [f"epochs.{epoch}{part}" for epoch in ("departure", "batch_arrival", "arrival") for part in ("", ".in_queue")]
COUNTS = ["number_in_system", "number_in_queue", *_EPOCHS]
DELAYS = ["waiting_time", "sojourn_time", "busy_period"]
_MEASURES = [
    *("arrival_rate", "throughput", "offered_load", "utilization", "loss_probability", "wait_probability"),
    "service_level",
    *(f"{name}.{part}" for name in COUNTS + DELAYS for part in ("mean", "variance", "tail", "quantile")),
    *(f"{name}.{part}" for name in COUNTS for part in ("pmf", "decay_rate")),
    "busy_period.customers_served",
]
_WITH_ARGUMENT = ("tail", "quantile", "pmf", "service_level")
_SHARES = ("utilization", "loss_probability", "wait_probability", "service_level", "tail", "pmf", "decay_rate")
_LEAST_QUANTILE = 1e-6
"""The same as in a report."""
_MEASURES_SHOWN = 14
"""How many of the known measures a refusal lists. All of them would fill a screen."""


class Measure(Input):
    """One number of a result."""

    measure: Annotated[str, Field(max_length=100, examples=["loss_probability", "sojourn_time.quantile"])]
    """The path of a number in the result, `service_level`, or a path that ends in `.tail`, `.quantile` or `.pmf`."""
    at: NonNegative | None = None
    """The argument of `service_level`, or of a `.tail`, `.quantile` or `.pmf`."""

    @model_validator(mode="after")
    def _known(self) -> Self:
        entry = re.fullmatch(r"(.*\.(?:pmf|tail))\.([0-9]{1,9})", self.measure)
        if entry and self.at is None and entry[1].rpartition(".")[0] in COUNTS:
            self.measure, self.at = entry[1], float(entry[2])
        if self.measure not in _MEASURES:
            raise broken("/measure", unknown("measure", self.measure, _MEASURES, _MEASURES_SHOWN))
        if (self.at is not None) != (self.statistic in _WITH_ARGUMENT):
            raise broken("/at", f"{self.measure} {'needs' if self.at is None else 'takes no'} `at`.")
        at = self.at or 0.0
        if self.statistic == "quantile" and not _LEAST_QUANTILE <= at < 1:
            detail = "A quantile is taken at a probability from 1e-6 to below 1, such as 0.999."
            raise broken("/at", detail + (as_percentage(at) if 1 < at < 100 else ""))
        if self.statistic == "pmf" and at != int(at):
            raise broken("/at", "A pmf is taken at a whole number.")
        return self

    @property
    def subject(self) -> str:
        """What is measured: the count or the delay, or the whole path of a plain figure."""
        return self.measure.rpartition(".")[0] or self.measure

    @property
    def statistic(self) -> str:
        """The last step of the path."""
        return self.measure.rpartition(".")[2]

    @property
    def is_share(self) -> bool:
        """Whether it lies between 0 and 1 in every model."""
        return self.statistic in _SHARES

    @property
    def label(self) -> str:
        return self.measure if self.at is None else f"{self.measure}({self.at:.15g})"


class Target(Measure):
    """A bound on a measure. Give `at_most` or `at_least`."""

    at_most: NonNegative | None = None
    """The greatest value that is acceptable."""
    at_least: NonNegative | None = None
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
