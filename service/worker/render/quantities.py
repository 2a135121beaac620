"""Numbers with their units, as in `14.4 ms`, `512 KiB` and `100 Mbit/s`."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from schemas.kinds import Kind

DIGITS = 6
FEW_DIGITS = 3
"""Enough for a delay or a backlog in a summary."""
_EXACT_DIGITS = 12
"""These show all that a caller would type, and none of the rounding in a change of unit."""
_TOO_SMALL = 1e-3
"""A number below this in the smallest unit is easier to read with an exponent, in the base unit."""


@dataclass(frozen=True)
class Unit:
    """A value is shown in this unit if it is at least `least` of them."""

    suffix: str
    size: float
    least: float = 1.0

    def of(self, value: float, digits: int = DIGITS) -> str:
        return f"{_digits(value / self.size, digits)}{self.suffix}"


def _powers(base: int, *names: str, first: int = 0) -> list[Unit]:
    return [Unit(f" {name}", base**power) for power, name in enumerate(names, first)]


_DECIMAL_SIZES = _powers(1000, "B", "kB", "MB", "GB", "TB")
_UNITS = {
    Kind.TIME: [
        *_powers(1000, "ns", "µs", "ms", "s", first=-3),
        *(Unit(suffix, seconds, least=2) for suffix, seconds in ((" min", 60), (" h", 3600), (" d", 86400))),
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
    if abs(value) < _TOO_SMALL * units[0].size:
        return next(unit for unit in units if unit.size == 1)
    return next((unit for unit in reversed(units) if abs(value) >= unit.least * unit.size), units[0])


def units_of(kind: Kind | None) -> list[Unit]:
    return _UNITS[kind] if kind and has_unit(kind) else []


def unit_for(value: float, kind: Kind | None) -> Unit:
    return _suited(value, units) if (units := units_of(kind)) else _NO_UNIT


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
    numbers = {unit: _digits(value / unit.size, digits) for unit in reversed(_UNITS[kind]) if abs(value) >= unit.size}
    exact = [unit for unit, number in numbers.items() if number == _digits(value / unit.size, _EXACT_DIGITS)]
    return min(exact, key=lambda unit: len(numbers[unit])).of(value, digits) if exact else measured(value, kind, digits)


def _whole_bytes(size: int) -> str:
    """Of two that are equally short, the decimal one is taken: 512 kB and not 500 KiB."""
    numbers = {
        unit.suffix: number
        for unit in reversed([*_UNITS[Kind.SIZE], *_DECIMAL_SIZES])
        if abs(size) >= unit.size and Fraction(number := _digits(size / unit.size, DIGITS)) * int(unit.size) == size
    } | {" B": str(size)}
    suffix = min(numbers, key=lambda suffix: len(numbers[suffix]))
    return numbers[suffix] + suffix


def common_unit(values: Sequence[float], kind: Kind | None) -> Unit:
    """One unit for a whole axis."""
    if kind is None or not has_unit(kind):
        return _NO_UNIT
    in_thousands = kind is Kind.SIZE and all(value % _DECIMAL_SIZES[1].size == 0 for value in values)
    return _suited(max(map(abs, values), default=0), _DECIMAL_SIZES if in_thousands else _UNITS[kind])
