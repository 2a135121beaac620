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
    def _sizes(self) -> list[Fraction | int]:
        return _exact_list(self.flow.get("bytes"), Kind.SIZE)

    @cached_property
    def _weights(self) -> list[Fraction | int]:
        given = self.flow.get("weights")
        return [1] * len(self._sizes) if given is None else _exact_list(given, Kind.SHARE)

    @cached_property
    def fault(self) -> tuple[str, str] | None:
        """The pointer and the words, if the sizes or the weights give no mean."""
        sizes, weights = self._sizes, self._weights
        if not sizes or min(sizes) < 1:
            return f"{self.pointer}/bytes", "A bit rate needs a list of sizes of at least 1 byte, such as [1500]."
        if len(weights) != len(sizes) or min(weights) < 0 or not any(weights):
            words = f"Give one weight for each size in bytes, which has {len(sizes)}, or leave the weights out."
            return f"{self.pointer}/weights", f"{words} None may be negative, and not all 0."
        return None

    @cached_property
    def mean_bits(self) -> Fraction:
        """Of packets that have no `fault`."""
        sizes, weights = self._sizes, self._weights
        total = sum(size * weight for size, weight in zip(sizes, weights, strict=True))
        return Fraction(BITS_IN_A_BYTE * total, sum(weights))


def _exact_list(numbers: Any, kind: Kind) -> list[Fraction | int]:
    """Empty if it is no list of numbers of that kind."""
    if not (isinstance(numbers, list) and set(map(type, numbers)) <= {int, float, str}):
        return []
    try:
        return [_exact(number, kind) for number in numbers]
    except Unreadable:
        return []


def _exact(number: int | float | str, kind: Kind) -> Fraction | int:
    """The decimal that was typed, so that weights of 0.7 and 0.3 give the mean that 7 and 3 give."""
    if isinstance(number, str):
        return quantity(number, kind).value
    return Fraction(Decimal(repr(number))) if isinstance(number, float) else number
