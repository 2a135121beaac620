"""A JSON answer as the formats see it: what kind it is, how it was solved, and the wording that goes with it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

from service.jobs import Legend
from service.worker.render.outline import Outline
from service.worker.render.wording import Json, Wording

_NAMED_LISTS = ("flows", "classes", "stations", "links")
_ASSUMPTIONS = {"fitted_law", "independence_assumed"}
"""The warnings which say that another model was solved than the one asked for."""


class How(StrEnum):
    """How an answer was solved, from the surest to the least sure."""

    EXACT = "exact"
    BOUNDED = "exact within its intervals"
    PARTLY_SIMULATED = "partly simulated"
    SIMULATED = "simulated"
    APPROXIMATE = "approximate"


def _codes(solved: Json) -> set[str]:
    return {warning["code"] for warning in solved.get("warnings", [])}


def how_solved(solved: Json) -> How:
    """Of one model's answer, or of one point of a sweep. The intervals of an ample buffer come from no run."""
    codes = _codes(solved)
    if "intervals" not in solved and solved.get("exact", True):
        return How.EXACT
    if "simulated" in codes:
        return How.PARTLY_SIMULATED
    if "ample_buffer" in codes:
        return How.APPROXIMATE if codes & _ASSUMPTIONS else How.BOUNDED
    return How.SIMULATED if "intervals" in solved else How.APPROXIMATE


def _least_sure(ways: Iterable[How]) -> How | None:
    return max(ways, key=list(How).index, default=None)


def _names_in(solved: Json) -> dict[str, str]:
    """The names of flows, classes, stations and links, by paths such as `flows.0`."""
    return {
        f"{group}.{index}": member["name"]
        for group in _NAMED_LISTS
        for index, member in enumerate(solved.get(group, []))
        if "name" in member
    }


@dataclass(frozen=True)
class Answer:
    """That of one model, or of a search (a dimensioning), a sweep, a trace or a batch."""

    json: Json
    wording: Wording

    @staticmethod
    def of(json: Json, legend: Legend | None) -> "Answer":
        """With no legend it is worded for a program: see `Wording`."""
        names = _names_in(json.get("result") or json.get("predicted") or json)
        return Answer(json, Wording(legend and replace(legend, names=names | legend.names)))

    @property
    def is_search(self) -> bool:
        return "result" in self.json

    @property
    def is_sweep(self) -> bool:
        return "vary" in self.json and "points" in self.json

    @property
    def is_trace(self) -> bool:
        return "validation" in self.json

    @property
    def is_batch(self) -> bool:
        return "results" in self.json

    @property
    def is_refusal(self) -> bool:
        """Only an item of a batch can be one."""
        return "code" in self.json

    @property
    def is_queue_over_time(self) -> bool:
        """Whether its points tell what a customer meets."""
        return any("wait_probability" in point for point in self.solved.get("points", [])[:1])

    @property
    def solved(self) -> Json:
        """The model's own answer. That of a search is the one at the value found."""
        solved: Json = self.json.get("result", self.json)
        return solved

    @property
    def seeks_least(self) -> bool:
        return bool(self.json["sought"] == "least")

    @property
    def how(self) -> How | None:
        """None for a trace, a batch, and a sweep in which no point has an answer."""
        if self.is_trace or self.is_batch:
            return None
        if self.is_sweep:
            return _least_sure(how_solved(point) for point in self.json["points"] if point["measures"])
        how = how_solved(self.solved)
        return How.PARTLY_SIMULATED if how is How.EXACT and "interval" in self.json else how

    @property
    def rests_on_an_assumption(self) -> bool:
        return bool(_codes(self.solved) & _ASSUMPTIONS)

    @cached_property
    def items(self) -> dict[str, "Answer"]:
        """The items of a batch, by their titles."""
        return {
            f"request {index}": Answer.of(item["body"], self.wording.of_item(index).legend)
            for index, item in enumerate(self.json.get("results", []))
        }

    @cached_property
    def outline(self) -> Outline:
        """Its numbers, sorted by what they are. In a batch, each belongs to its request."""
        parts = Outline()
        for title, item in (self.items if self.is_batch else {"": self}).items():
            if item.is_refusal:
                parts.add_refusal(title, item.json)
            elif item.is_sweep:
                parts.add_sweep(title, item.json, item.wording)
            else:
                parts.add_answer(title, item.json, item.wording)
        return parts
