"""Numbers with their units, as in `14.4 ms`, `512 KiB` and `100 Mbit/s`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

from schemas.kinds import Kind

DIGITS = 6
FEW_DIGITS = 3
"""Enough for a delay or a backlog in a summary."""
_FOUND_DIGITS = 7
"""For the value that a search found."""
_EXACT_DIGITS = 12
"""These show all that a caller would type, and none of the rounding in a change of unit."""
_TOO_SMALL = 1e-3
"""A number below this in the smallest unit is easier to read with an exponent, in the base unit."""
_KIB = 1024


@dataclass(frozen=True)
class Unit:
    """A value is shown in this unit if it is at least `least` of them."""

    suffix: str
    size: float
    least: float = 1.0

    def of(self, value: float, digits: int = DIGITS) -> str:
        return f"{_digits(value / self.size, digits)}{self.suffix}"


def _powers(base: int, *names: str, first: int = 0) -> list[Unit]:
    """Units that are each `base` times the last. The first is `base` to the power `first`."""
    return [Unit(f" {name}", base**power) for power, name in enumerate(names, first)]


_DECIMAL_SIZES = _powers(1000, "B", "kB", "MB", "GB", "TB")
_UNITS = {
    Kind.TIME: [
        *_powers(1000, "ns", "µs", "ms", "s", first=-3),
        Unit(" min", 60, least=2),
        Unit(" h", 3600, least=2),
        Unit(" d", 86400, least=2),
    ],
    Kind.RATE: [Unit("/h", 1 / 3600), Unit("/min", 1 / 60), Unit("/s", 1)],
    Kind.BIT_RATE: _powers(1000, "bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"),
    Kind.SIZE: _powers(1024, "B", "KiB", "MiB", "GiB", "TiB"),
}
"""From the smallest unit to the largest."""
_NO_UNIT = Unit("", 1)


def has_unit(kind: Kind | None) -> bool:
    return kind in _UNITS


def _digits(number: float, digits: int) -> str:
    """Rounded, but 1010 and not 1.01e+03."""
    return f"{float(f'{number:.{digits}g}'):.{_EXACT_DIGITS}g}"


def _suited(value: float, units: Sequence[Unit]) -> Unit:
    """The largest unit of which the value is enough."""
    if abs(value) < _TOO_SMALL * units[0].size:
        return next(unit for unit in units if unit.size == 1)
    return next((unit for unit in reversed(units) if abs(value) >= unit.least * unit.size), units[0])


def units_of(kind: Kind | None) -> list[Unit]:
    return _UNITS[kind] if kind and has_unit(kind) else []


def percent(level: float) -> str:
    """The level of a quantile, as in `99.9%`."""
    return f"{100 * level:.{_EXACT_DIGITS}g}%"


def measured(value: float, kind: Kind | None, digits: int = DIGITS) -> str:
    """A figure of an answer, in the unit that suits its size."""
    if kind is None or not has_unit(kind):
        return f"{value:.{max(digits, DIGITS)}g}" if isinstance(value, float) else str(value)
    return _suited(float(f"{value:.{digits}g}"), _UNITS[kind]).of(value, digits)


def stated(value: float, kind: Kind | None, digits: int = DIGITS) -> str:
    """A number that a caller chose or will use, in the unit that makes it shortest. Whole bytes are never rounded."""
    if kind is None or not has_unit(kind) or not value:
        return measured(value, kind, digits)
    if kind is Kind.SIZE and value == int(value):
        return _whole_bytes(int(value))
    exact = {}
    for unit in reversed(_UNITS[kind]):
        number = _digits(value / unit.size, digits)
        if abs(value) >= unit.size and number == _digits(value / unit.size, _EXACT_DIGITS):
            exact[unit.suffix] = number
    return _shortest(exact) if exact else measured(value, kind, digits)


def _whole_bytes(size: int) -> str:
    """Of two that are equally short, the decimal one is taken: 512 kB and not 500 KiB."""
    exact = {}
    for unit in reversed([*_UNITS[Kind.SIZE], *_DECIMAL_SIZES]):
        number = _digits(size / unit.size, DIGITS)
        if abs(size) >= unit.size and Fraction(number) * int(unit.size) == size:
            exact[unit.suffix] = number
    return _shortest(exact | {" B": str(size)})


def _shortest(numbers: dict[str, str]) -> str:
    """Of one value in several units, by their suffixes, the first with the fewest digits."""
    suffix = min(numbers, key=lambda suffix: len(numbers[suffix]))
    return numbers[suffix] + suffix


def safely_rounded(value: float, kind: Kind | None, up: bool, digits: int = FEW_DIGITS) -> str:
    """Rounded up or down, and never to the nearest. A least buffer that was rounded down would miss its target."""
    units = units_of(kind)
    unit = _suited(value, units) if units else _NO_UNIT
    rounding = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    number = rounding.plus(Decimal(f"{value / unit.size:.{_EXACT_DIGITS}g}"))
    return f"{_digits(float(number), digits)}{unit.suffix}"


def found_value(value: float, kind: Kind | None, up: bool) -> str:
    """The value that a search found. A count or a buffer has all its digits, and any other is rounded safely."""
    if kind is Kind.SIZE and value == int(value):
        return f"{value:.0f} B ({safely_rounded(value, kind, up)})" if value >= _KIB else f"{value:.0f} B"
    if isinstance(value, int) and not has_unit(kind):
        return str(value)
    return safely_rounded(value, kind, up, _FOUND_DIGITS)


def to_the_byte(size: float) -> str:
    """A least buffer in bytes, and in KiB with one decimal, both rounded up."""
    return f"{math.ceil(size):,} bytes, or {math.ceil(10 * size / _KIB) / 10:,.1f} KiB"


def common_unit(values: Sequence[float], kind: Kind | None) -> Unit:
    """One unit for a whole axis."""
    if kind is None or not has_unit(kind):
        return _NO_UNIT
    in_thousands = kind is Kind.SIZE and all(value % _DECIMAL_SIZES[1].size == 0 for value in values)
    return _suited(max(map(abs, values), default=0), _DECIMAL_SIZES if in_thousands else _UNITS[kind])
