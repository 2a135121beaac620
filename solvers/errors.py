"""Why a model gets no answer, in words meant for the caller."""

from dataclasses import dataclass

LOAD_ROUNDING = 1e-12
"""Loads this close differ by rounding alone: ten streams of 0.1 come to 0.9999999999999999, and fill a server."""
FULL_LOAD = 1 - LOAD_ROUNDING
"""The least load that counts as 1."""


class ModelError(Exception):
    """A model that cannot be answered. `pointer` leads to the field at fault, if there is one."""

    code = "invalid_model"

    def __init__(self, detail: str, pointer: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.pointer = pointer


class Unstable(ModelError):
    """The queue grows without bound, so it has no equilibrium."""

    code = "unstable"

    def __init__(self, detail: str, offered_load: float, pointer: str | None = None) -> None:
        super().__init__(detail, pointer)
        self.offered_load = offered_load


class Unsupported(ModelError):
    """No method covers this combination."""

    code = "unsupported_model"


class TooLarge(ModelError):
    """The model is past one of the limits."""

    code = "too_large"


class Inaccurate(ModelError):
    """The stated accuracy was not reached."""

    code = "inaccurate"


class Unresolved(Inaccurate):
    """A simulation cannot tell this figure."""


@dataclass(frozen=True)
class Note:
    """Something that the reader of an answer should know."""

    code: str
    message: str


_FOR_A_QUEUE = "Bring it under 1, set a capacity, or ask /v1/queue/transient for the queue over time."


def require_stable(
    load: float, offered_load: float | None = None, what: str = "The offered load", advice: str = _FOR_A_QUEUE
) -> None:
    """Refuse a load of 1 or more, and one that only rounding keeps under 1.

    A model that is not a plain queue gives its own `advice`, with only the fields and routes that it has.
    """
    if load >= FULL_LOAD:
        raise Unstable(
            f"{what} is {load:.6g}, so the queue grows without bound. {advice}",
            load if offered_load is None else offered_load,
        )
