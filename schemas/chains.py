"""Requests about Markov chains given by their matrices."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from schemas.base import (
    FILLED,
    Flag,
    Input,
    Matrix,
    Probabilities,
    ProbabilityMatrix,
    broken,
    pointer_to,
    require_length,
    require_shape,
)
from schemas.kinds import Clock
from schemas.report import Report
from schemas.units import Rates, Times

Blocks = Annotated[dict[str, Matrix], Field(min_length=1)]


class FiniteChainRequest(Input):
    """A finite chain in continuous or discrete time."""

    generator: Matrix | None = None
    """The rates, for continuous time; each row sums to 0."""
    transitions: ProbabilityMatrix | None = None
    """The probabilities, for discrete time; each row sums to 1."""
    initial: Probabilities | None = None
    """The distribution at time 0. With several closed classes, it also decides `stationary`."""
    times: Times | None = None
    """When to look at the chain; whole steps for `transitions`."""

    @classmethod
    def clock(cls, data: dict[str, Any]) -> Clock:
        return "time" if data.get("transitions") is None else "steps"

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
        matrix = self.generator or self.transitions
        if matrix is None or (self.generator and self.transitions):
            raise broken("/generator", "Give either generator or transitions, and not both.")
        require_shape("/generator" if self.generator else "/transitions", matrix)
        if self.times and self.initial is None:
            raise broken("/initial", "times needs initial, the distribution at time 0.")
        if self.initial:
            require_length("/initial", self.initial, len(matrix), "state")
        for index, time in enumerate(self.times or []):
            if self.transitions and time != int(time):
                raise broken(f"/times/{index}", f"With transitions a time is a whole number of steps, not {time:g}.")
        return self


class BirthDeathRequest(Input):
    """A chain that moves one level at a time."""

    birth: Rates
    """birth[n] is the rate from n to n + 1."""
    death: Rates
    """death[n] is the rate from n + 1 to n."""
    repeat: Flag = False
    """Continue the last pair of rates for ever."""
    report: Report = Field(default_factory=Report)
    """What to compute."""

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
    """Adds G, the law of the first step below a level."""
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


class StructuredChainRequest(Input):
    """A chain on levels and phases whose blocks repeat: QBD, M/G/1-type, G/M/1-type, or steps both ways."""

    time: Literal["continuous", "discrete"]
    """Whether the blocks hold rates or probabilities."""
    blocks: Blocks
    """Maps a change of level, such as "-1", to its matrix."""
    boundary: Annotated[list[Blocks], FILLED]
    """boundary[n] is such a map for level n. It must cover each level from which `blocks` would step below 0."""
    report: ChainReport = Field(default_factory=ChainReport)
    """What to compute."""

    @classmethod
    def clock(cls, data: dict[str, Any]) -> Clock:
        return "steps" if data.get("time") == "discrete" else "time"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.blocks = _by_change("/blocks", self.blocks)
        self.boundary = [_by_change(f"/boundary/{level}", row) for level, row in enumerate(self.boundary)]
        phases, depth = len(next(iter(self.blocks.values()))), -int(next(iter(self.blocks)))
        if depth > len(self.boundary):
            raise broken(
                "/boundary", f"blocks steps down {depth} levels, so boundary must cover levels 0 to {depth - 1}."
            )
        sizes = [len(next(iter(row.values()))) for row in self.boundary]
        for change, block in self.blocks.items():
            require_shape(f"/blocks/{change}", block, phases)
        for level, row in enumerate(self.boundary):
            if level >= len(sizes) - depth and sizes[level] != phases:
                detail = (
                    f"blocks steps down into this level, so it needs {phases} phases. Add a boundary level above it."
                )
                raise broken(f"/boundary/{level}", detail)
            for change, block in row.items():
                if (target := level + int(change)) < 0:
                    raise broken(f"/boundary/{level}/{change}", f"This steps from level {level} to below level 0.")
                require_shape(
                    f"/boundary/{level}/{change}", block, sizes[level], sizes[target] if target < len(sizes) else phases
                )
        return self
