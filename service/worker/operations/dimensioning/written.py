"""The parts of a dimensioning's answer that a single value and a staffing share."""

import math

from schemas.base import Output
from schemas.results import Caveat
from service.worker.operations.dimensioning.figures import Figure
from service.worker.operations.writer import Fields
from solvers.errors import Note

_MOST_NAMED = 5


def first_few(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (", and more" if len(names) > _MOST_NAMED else "")


def with_warnings(answer: Output, notes: list[Note]) -> Output:
    """Those of the search come first."""
    first = [Caveat(code=note.code, message=note.message) for note in notes]
    return answer.model_copy(update={"warnings": [*first, *vars(answer)["warnings"]]})


def achieved(figure: Figure) -> Fields:
    """The target as it was given, with the figure that it has."""
    given = {"at": figure.target.at} | figure.target.model_dump(exclude_none=True)
    interval = {"interval": vars(figure.interval)} if figure.interval and figure.bounded else {}
    return given | {"value": None if figure.value == math.inf else figure.value} | interval
