"""The measures that a model offers. They are the numbers in the schema of its answer."""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from functools import cache
from typing import Any

from pydantic import BaseModel

from schemas.base import as_percentage, broken, unknown
from schemas.chains import FiniteChainRequest
from schemas.planning.measures import Measure, Target
from schemas.planning.paths import Declared, is_index, no_such_entry, not_dotted, without_leading_zeros
from schemas.report import LEAST_QUANTILE
from schemas.results import Count
from schemas.transient import TransientAnswer, TransientPoint

_ANY_ENTRY = "*"
_NOT_FIGURES = ("intervals", "time")
"""These hold numbers, but only describe a figure or repeat the request."""
_MEASURES_SHOWN = 14
"""How many of the known measures a refusal lists. All of them would fill a screen."""
_GIVEN_WITH = {
    "abandon_probability": ("patience", "Without it everyone waits as long as it takes."),
    "blocking_probability": ("retrial", "Without it, those who find the system full are loss_probability."),
    "orbit": ("retrial", "Without it nobody tries again."),
    "batch_size": ("bulk", "Without it customers are served one at a time."),
}
"""The figures that a queue has only with some field, and what its absence means."""


class Argument(Enum):
    """What `at` is to a measure."""

    NONE = auto()
    POINT = auto()
    """A probability or a time."""
    COUNT = auto()
    """The index of a list, which may be written in the path instead."""


@cache
def offered_by(answer: type[BaseModel]) -> dict[str, Argument]:
    """The path of each measure, with * for the index of a list."""
    return dict(_measures_in(answer, ""))


def _measures_in(schema: type[BaseModel], prefix: str) -> Iterator[tuple[str, Argument]]:
    for name, field in schema.model_fields.items():
        if issubclass(schema, Count) and name in ("pmf", "tail"):
            yield prefix + name, Argument.COUNT
        elif name not in _NOT_FIGURES:
            yield from _measures_at(Declared.of(field), prefix + name)


def _measures_at(declared: Declared, path: str) -> Iterator[tuple[str, Argument]]:
    if declared.is_number:
        yield path, Argument.NONE
    elif declared.schema:
        yield from _measures_in(declared.schema, f"{path}.")
    elif declared.is_list and _is_point_of_a_curve(declared.entry.schema):
        yield path.removesuffix("s"), Argument.POINT
    elif declared.is_list:
        yield from _measures_at(declared.entry, f"{path}.{_ANY_ENTRY}")


def _is_point_of_a_curve(schema: type[BaseModel] | None) -> bool:
    """Such as a quantile or a point of a tail: a probability and one other number."""
    return schema is not None and len(schema.model_fields) == 2 and "probability" in schema.model_fields


def require_offered(pointer: str, measures: Sequence[Measure], model: BaseModel, answer: type[BaseModel]) -> None:
    """Refuse the first of the measures at `pointer` that the model's answer lacks. Each is left in one spelling."""
    offered = offered_by(answer)
    if answer is TransientAnswer and all(isinstance(measure, Target) for measure in measures):
        # A target may name a measure of a point, and then holds at every one.
        offered = offered_by(TransientPoint) | offered
    for index, measure in enumerate(measures):
        _respell(measure, offered)
        if detail := _no_such_entry(measure.steps, model) or _no_such_path(measure, offered, model):
            raise broken(f"{pointer}/{index}/measure", detail)
        if detail := _needs_a_field(measure, model):
            raise broken(f"{pointer}/{index}/measure", detail)
        if detail := _wrong_argument(measure, offered[_pattern(measure.steps)]):
            raise broken(f"{pointer}/{index}/at", detail)


def _needs_a_field(measure: Measure, model: BaseModel) -> str | None:
    field, meaning = _GIVEN_WITH.get(measure.subject, ("", ""))
    if field in type(model).model_fields and getattr(model, field) is None:
        return f"{measure.subject} needs a model with {field}. {meaning}"
    return None


def _pattern(steps: list[str]) -> str:
    return ".".join(_ANY_ENTRY if is_index(step) else step for step in steps)


def _respell(measure: Measure, offered: dict[str, Argument]) -> None:
    """`number_in_system.tail.3` becomes `number_in_system.tail` at 3."""
    steps = without_leading_zeros(measure.steps)
    if measure.at is None and is_index(steps[-1]) and offered.get(_pattern(steps[:-1])) is Argument.COUNT:
        measure.at = float(steps.pop())
    measure.measure = ".".join(steps)


def _entries(model: BaseModel, name: str) -> Sequence[Any] | None:
    """The list in a request for each of whose entries the answer's list `name` has one, if that is known."""
    if name == "flows" and (arrival := getattr(model, "arrival", None)):
        return getattr(arrival, "components", [])
    if name == "points":
        return getattr(model, "times", None) or []
    if isinstance(model, FiniteChainRequest) and name in ("stationary", "probabilities", "time_in_state"):
        return model.states or range(model.size)
    if isinstance(model, FiniteChainRequest) and name == "hit_probabilities":
        return model.until or []
    if isinstance(model, FiniteChainRequest) and name == "passage":
        return None if model.until else []
    entries = getattr(model, name) if name in type(model).model_fields else None
    return entries if isinstance(entries, list) else None


def _no_such_entry(steps: list[str], model: BaseModel) -> str | None:
    if steps[0] == "passage" and isinstance(model, FiniteChainRequest) and not model.until:
        return "The model has no passage. Give it until, the states to reach."
    for depth, step in enumerate(steps[1:], 1):
        entries = _entries(model, steps[depth - 1])
        if entries is None:
            continue
        if is_index(step):
            wrong = int(step) >= len(entries)
        else:
            wrong = step == _ANY_ENTRY or any(getattr(entry, "name", entry) == step for entry in entries)
        if wrong:
            return no_such_entry(".".join(steps[:depth]), step, len(entries), entries)
    return None


def _no_such_path(measure: Measure, offered: dict[str, Argument], model: BaseModel) -> str | None:
    if _pattern(measure.steps) in offered and _ANY_ENTRY not in measure.steps:
        return None
    # The known measures are listed for the entry that was named, and without those of empty lists.
    index = measure.steps[1] if len(measure.steps) > 1 and is_index(measure.steps[1]) else "0"
    there = [pattern for pattern in offered if _entries(model, pattern.partition(".")[0]) != []]
    known = [pattern.replace(_ANY_ENTRY, index, 1).replace(_ANY_ENTRY, "0") for pattern in there]
    return not_dotted(measure.measure) or unknown("measure", measure.measure, known, _MEASURES_SHOWN)


def _wrong_argument(measure: Measure, argument: Argument) -> str | None:
    if (measure.at is None) != (argument is Argument.NONE):
        return f"{measure.measure} {'needs' if measure.at is None else 'takes no'} `at`."
    at = measure.at or 0.0
    if measure.statistic == "quantile" and not LEAST_QUANTILE <= at < 1:
        detail = "A quantile is taken at a probability from 1e-6 to below 1, such as 0.999."
        return detail + (as_percentage(at) if 1 < at < 100 else "")
    if measure.statistic == "pmf" and at != int(at):
        return "A pmf is taken at a whole number."
    return None
