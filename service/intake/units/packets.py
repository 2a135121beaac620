"""The mean size of a flow's packets, which turns its bit rates into packets a second."""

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
        try:
            sizes = _exact_list(self.flow.get("bytes"), Kind.SIZE)
            given = self.flow.get("weights")
            weights = [1] * len(sizes) if given is None else _exact_list(given, Kind.SHARE)
        except Unreadable:
            return None
        if len(sizes) != len(weights) or min(sizes) < 1 or min(weights) < 0 or not any(weights):
            return None
        total = sum(size * weight for size, weight in zip(sizes, weights, strict=True))
        return Fraction(BITS_IN_A_BYTE * total, sum(weights))


def _exact_list(numbers: Any, kind: Kind) -> list[Fraction | int]:
    if not (isinstance(numbers, list) and numbers and set(map(type, numbers)) <= {int, float, str}):
        raise Unreadable
    return [_exact(number, kind) for number in numbers]


def _exact(number: int | float | str, kind: Kind) -> Fraction | int:
    """The decimal that was typed, so that weights of 0.7 and 0.3 give the mean that 7 and 3 give."""
    if isinstance(number, str):
        return quantity(number, kind).value
    return Fraction(Decimal(repr(number))) if isinstance(number, float) else number
