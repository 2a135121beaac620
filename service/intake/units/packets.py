"""The mean size of a flow's packets, which turns its bit rates into packets a second."""

from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

from schemas.kinds import Kind
from service.intake.units.spelling import BITS_IN_A_BYTE, Unreadable, quantity


class Packets:
    """The packets of the flow at `pointer`, given as JSON that is yet to be validated."""

    def __init__(self, flow: dict[str, Any], pointer: str) -> None:
        self.flow, self.pointer = flow, pointer

    @cached_property
    def mean_bits(self) -> Fraction | None:
        """None if the sizes or weights are at fault."""
        sizes, weights = self.flow.get("bytes"), self.flow.get("weights")
        with suppress(Unreadable, ZeroDivisionError):
            sizes = _exactly(sizes, Kind.SIZE)
            weights = [1] * len(sizes) if weights is None else _exactly(weights, Kind.SHARE)
            if len(sizes) == len(weights):
                total = sum(size * weight for size, weight in zip(sizes, weights, strict=True))
                return Fraction(BITS_IN_A_BYTE * total, sum(weights)) if min(sizes) >= 1 and min(weights) >= 0 else None
        return None


def _exactly(numbers: Any, kind: Kind) -> list[Fraction | int]:
    """Each number as the decimal that was typed, so that weights of 0.7 and 0.3 give the mean that 7 and 3 give."""
    if not (isinstance(numbers, list) and numbers and set(map(type, numbers)) <= {int, float, str}):
        raise Unreadable
    return [
        quantity(number, kind).value
        if isinstance(number, str)
        else Fraction(Decimal(repr(number)))
        if isinstance(number, float)
        else number
        for number in numbers
    ]
