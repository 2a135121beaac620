"""Requests about Markov chains given by their matrices or their rates."""

import re
from collections.abc import Iterable, Sequence
from operator import eq, itemgetter
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_serializer,
    model_validator,
)
from pydantic_core import PydanticCustomError

from schemas.base import (
    FILLED,
    NAMES_SHOWN,
    Flag,
    Input,
    Matrix,
    Name,
    Probabilities,
    ProbabilityMatrix,
    Whole,
    broken,
    pointer_to,
    require_length,
    require_shape,
    unknown,
)
from schemas.kinds import Clock
from schemas.report import Report
from schemas.units import Rate, Rates, Times

Blocks = Annotated[dict[str, Matrix], Field(min_length=1)]
_OF_A_MOVE = ("from", "to", "rate")
_NAMES_COMPARED = 200
"""For an unknown state, so many roughly alike names are ranked by likeness, and the nearest are listed."""


def _not_a_state(at: str, given: Any) -> PydanticCustomError:
    return broken(at, f"A state is its number from 0, or its name in states, not {given!r:.60}.")


def _one_error_for_a_state(given: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """pydantic has one error for a state as a number, and one for it as a name."""
    try:
        return handler(given)
    except ValidationError as error:
        if not (place := error.errors()[0]["loc"]):
            raise
        raise _not_a_state(f"/{place[0]}", given[place[0]]) from None


def _one_error_for_a_move(given: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """It wraps the whole list, since a call for each of its entries would take longer than the rest of the request."""
    try:
        return handler(given)
    except ValidationError as error:
        if not (place := error.errors()[0]["loc"]):
            raise
        index, move = place[0], given[place[0]]
        if not (isinstance(move, list) and len(move) == len(_OF_A_MOVE)):
            raise broken(f"/{index}", f"An entry of rates is [from, to, rate], not {move!r:.60}.") from None
        column = int(place[1])
        if _OF_A_MOVE[column] == "rate":
            raise
        raise _not_a_state(f"/{index}/{column}", move[column]) from None


State = Whole | Name
Move = tuple[
    Annotated[State, Field(title="from")], Annotated[State, Field(title="to")], Annotated[Rate, Field(title="rate")]
]


class FiniteChainRequest(Input):
    """A finite chain in continuous or discrete time. Give `generator`, `transitions` or `rates`."""

    generator: Matrix | None = Field(default=None, examples=[[[-1, 1], [2, -2]]])
    """The rates, for continuous time; each row sums to 0."""
    transitions: ProbabilityMatrix | None = None
    """The probabilities, for discrete time; each row sums to 1."""
    rates: Annotated[list[Move], FILLED, WrapValidator(_one_error_for_a_move)] | None = None
    """The moves in continuous time, each as [from, to, rate]. Rates between the same two states add up."""
    states: Annotated[list[Name], FILLED] | None = None
    """The names of the states, in order. `rates` and `until` may use them in place of the numbers from 0."""
    initial: Probabilities | None = None
    """The probability of each state at time 0. It decides the long run too, if that depends on the start."""
    times: Times | None = None
    """When to look at the chain; whole steps for `transitions`."""
    until: Annotated[list[State], FILLED, WrapValidator(_one_error_for_a_state)] | None = None
    """Adds `passage`, the delay until one of these states is first entered."""
    report: Report = Field(default_factory=Report)
    """What to give of `passage` beyond its mean. It takes `times`, `quantiles` and `plot`."""

    @classmethod
    def clock(cls, data: dict[str, Any]) -> Clock:
        return "time" if data.get("transitions") is None else "steps"

    @property
    def size(self) -> int:
        """The number of states. Those that only `states` or `initial` lists have no moves."""
        if listed := self.generator or self.transitions or self.states:
            return len(listed)
        numbers = (state for state in self._states_in_rates() if isinstance(state, int))
        return max(max(numbers, default=0) + 1, len(self.initial or ()))

    def _states_in_rates(self) -> set[int | str]:
        return {*map(itemgetter(0), self.rates or ()), *map(itemgetter(1), self.rates or ())}

    def numbered(self, states: Iterable[int | str]) -> list[int]:
        numbers = {name: number for number, name in enumerate(self.states or ())}
        return [numbers[state] if isinstance(state, str) else state for state in states]

    @field_serializer("rates")
    def _as_lists(self, rates: list[Move] | None) -> Any:
        """A sweep sets a rate in the dumped model, which a tuple would not allow."""
        return rates and list(map(list, rates))

    @model_validator(mode="before")
    @classmethod
    def _no_rates_as_transitions(cls, data: Any) -> Any:
        rows = data.get("transitions") if isinstance(data, dict) else None
        for state, row in enumerate(rows if isinstance(rows, list) else []):
            if isinstance(row, list) and state < len(row) and type(row[state]) in (int, float) and row[state] < 0:
                detail = "A probability cannot be negative. If these are rates, give the matrix as generator."
                raise broken(f"/transitions/{state}/{state}", detail)
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [name for name in ("generator", "transitions", "rates") if getattr(self, name)]
        if len(given) != 1:
            raise broken(f"/{given[0] if given else 'generator'}", "Give one of generator, transitions and rates.")
        if matrix := self.generator or self.transitions:
            require_shape(f"/{given[0]}", matrix)
        size = self.size
        self._check_states(size)
        if (self.times or self.until) and self.initial is None:
            raise broken("/initial", f"{'times' if self.times else 'until'} needs initial, the distribution at time 0.")
        if self.initial:
            require_length("/initial", self.initial, size, "state")
        for index, time in enumerate(self.times or []):
            if self.transitions and time != int(time):
                raise broken(f"/times/{index}", f"With transitions a time is a whole number of steps, not {time:g}.")
        return self

    def _check_states(self, size: int) -> None:
        names = self.states or []
        if names:
            require_length("/states", names, size, "state")
            _require_once("/states", names)
        known = set(names)

        def exists(state: int | str) -> bool:
            return state in known if isinstance(state, str) else state < size

        if not all(map(exists, self._states_in_rates())):
            for index, (source, target, _) in enumerate(self.rates or ()):
                if not (exists(source) and exists(target)):
                    column, state = (1, target) if exists(source) else (0, source)
                    raise broken(f"/rates/{index}/{column}", _no_such_state(state, names, size))
        for index, state in enumerate(self.until or ()):
            if not exists(state):
                raise broken(f"/until/{index}", _no_such_state(state, names, size))
        _require_once("/until", self.numbered(self.until or ()))


def _require_once(at: str, states: Sequence[int | str]) -> None:
    first: dict[int | str, int] = {}
    for index, state in enumerate(states):
        if first.setdefault(state, index) != index:
            raise broken(f"{at}/{index}", f"This state is listed twice: it is also {at}/{first[state]}.")


def _no_such_state(state: int | str, names: Sequence[str], size: int) -> str:
    if isinstance(state, int):
        return f"There is no state {state!s:.30}. The states are numbered from 0 to {size - 1}."
    if not names:
        return f"{state[:60]!r} is a name, so states must list the names of all states. A number has no quotes."
    alike = sorted(names, key=lambda name: -sum(map(eq, name, state)))[:_NAMES_COMPARED]
    return unknown("state", state, alike, NAMES_SHOWN)


class BirthDeathRequest(Input):
    """A chain that moves one level at a time."""

    birth: Rates
    """The rates up: from level 0 to 1, from 1 to 2, and so on."""
    death: Rates
    """The rates down: from level 1 to 0, from 2 to 1, and so on."""
    repeat: Flag = False
    """Continue the last pair of rates for ever."""
    report: Report = Field(default_factory=Report)
    """What to give beyond the means, such as quantiles."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.death) == len(self.birth) + 1 and self.death[0] == 0:
            raise broken("/death/0", "death[0] is the rate from level 1 to 0. Level 0 has no entry, so drop this 0.")
        if len(self.birth) == len(self.death) + 1 and self.birth[-1] == 0:
            raise broken(f"/birth/{len(self.death)}", "The top level has no entry in birth, so drop this last 0.")
        require_length("/death", self.death, len(self.birth), "birth rate")
        return self


class ChainReport(Report):
    """What to compute for a structured chain."""

    g: Flag = False
    """Adds G: from each phase, the probability of each phase on first coming below the level."""
    r: Flag = False
    """Adds R, the rate matrix."""


def _by_change(at: str, blocks: dict[str, list[list[float]]]) -> dict[str, list[list[float]]]:
    """The same blocks in order, under keys that are spelled one way."""
    found: dict[int, list[list[float]]] = {}
    for key, block in blocks.items():
        if not re.fullmatch(r"[+-]?[0-9]{1,6}", key):
            raise broken(at + pointer_to(key[:60]), 'A key is a change of level, such as "-1", "0" or "2".')
        if int(key) in found:
            raise broken(at + pointer_to(key), f"The change of level {int(key)} is given twice.")
        found[int(key)] = block
    return {str(change): found[change] for change in sorted(found)}


def _phases(blocks: dict[str, list[list[float]]]) -> int:
    """Of the level that these blocks leave: the rows of the first."""
    return len(next(iter(blocks.values())))


class StructuredChainRequest(Input):
    """A chain on levels and phases whose blocks repeat: QBD, M/G/1-type, G/M/1-type, or steps both ways."""

    time: Literal["continuous", "discrete"]
    """Whether the blocks hold rates or probabilities."""
    blocks: Blocks
    """A matrix for each change of level. Its name is the change, such as "-1"."""
    boundary: Annotated[list[Blocks], FILLED]
    """The same for level 0, level 1 and so on. It must cover each level from which `blocks` would step below 0."""
    report: ChainReport = Field(default_factory=ChainReport)
    """What to give beyond the means, such as quantiles."""

    @classmethod
    def clock(cls, data: dict[str, Any]) -> Clock:
        return "steps" if data.get("time") == "discrete" else "time"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.blocks = _by_change("/blocks", self.blocks)
        self.boundary = [_by_change(f"/boundary/{level}", row) for level, row in enumerate(self.boundary)]
        phases, depth = _phases(self.blocks), -min(map(int, self.blocks))
        if depth > len(self.boundary):
            raise broken(
                "/boundary", f"blocks steps down {depth} levels, so boundary must cover levels 0 to {depth - 1}."
            )
        for change, block in self.blocks.items():
            require_shape(f"/blocks/{change}", block, phases)
        self._check_boundary(phases, depth)
        return self

    def _check_boundary(self, phases: int, depth: int) -> None:
        """Each level has its own number of phases. `blocks` has `phases`, and steps down at most `depth` levels."""
        sizes = [_phases(row) for row in self.boundary]
        for level, row in enumerate(self.boundary):
            if level >= len(sizes) - depth and sizes[level] != phases:
                detail = (
                    f"blocks steps down into this level, so it needs {phases} phases. Add a boundary level above it."
                )
                raise broken(f"/boundary/{level}", detail)
            for change, block in row.items():
                if (target := level + int(change)) < 0:
                    raise broken(f"/boundary/{level}/{change}", f"This steps from level {level} to below level 0.")
                columns = sizes[target] if target < len(sizes) else phases
                require_shape(f"/boundary/{level}/{change}", block, sizes[level], columns)
