"""One string, such as "350ms", as an exact number of seconds, events a second, bits a second or bytes."""

import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from schemas.kinds import Kind

_LONGEST = 100
_LARGEST_EXPONENT = 100
"""Far past the range of any field. With `_LONGEST`, it keeps the exact arithmetic short."""
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_QUANTITY = re.compile(rf"([+-]?{_NUMBER}) ?(.*)")
_SEPARATOR = re.compile(r"[0-9][,'’_][0-9]")
_PER = re.compile(rf"(.*?) ?(?:/|\bper\b) ?({_NUMBER})? ?([^/]*)")

_SECONDS = {
    name: Fraction(seconds)
    for seconds, names in {
        "1e-9": "ns nsec nanosecond nanoseconds",
        "1e-6": "us \u00b5s \u03bcs usec \u00b5sec \u03bcsec microsecond microseconds",
        "1e-3": "ms msec msecs millisecond milliseconds",
        "1": "s sec secs second seconds",
        "60": "min mins minute minutes",
        "3600": "h hr hrs hour hours",
        "86400": "d day days",
        "604800": "week weeks",
    }.items()
    for name in names.split()
}
_DECIMAL = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_PREFIXES = _DECIMAL | {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_PREFIXES |= {"kilo": 10**3, "mega": 10**6, "giga": 10**9, "tera": 10**12}
_DATA = re.compile(rf"({'|'.join(_PREFIXES)})(b|bits?|bytes?|octets?)", re.IGNORECASE | re.ASCII)
_EVENTS = re.compile(r"([kKMG]?) ?(?:(?:packet|pkt|frame|call|request|req|job|customer|arrival|event)s?)?")
_EVENTS_A_SECOND = re.compile(r"([kKMG]?)(?:[Hh]z|[prqt]ps|[PRQT]PS)")
BITS_IN_A_BYTE = 8

_NAMES = {
    Kind.TIME: "a time",
    Kind.RATE: "a rate",
    Kind.ARRIVAL_RATE: "a rate or a bit rate",
    Kind.BIT_RATE: "a bit rate",
    Kind.SIZE: "a size",
    Kind.SHARE: "a percentage",
}
_ADVICE = {
    Kind.TIME: 'A time is written like "350ms", in ns, us, ms, s, min, h or d.',
    Kind.RATE: 'A rate is written like "50/s", "200/h" or "300/30min".',
    Kind.ARRIVAL_RATE: 'The rate of a flow is written like "5000/s" for packets, or "20Mbit/s" for bits.',
    Kind.BIT_RATE: 'A bit rate is written like "100Mbit/s", "10 Gbps", "125MB/s" or "1G".',
    Kind.SIZE: 'A size is written like "1500B", "64kB" or "512KiB".',
    Kind.SHARE: 'A share is written like 0.999 or "99.9%".',
}


class Unreadable(ValueError):
    """A string that is no quantity of the kind wanted. The message continues a sentence that starts with it."""


class _UnknownUnit(Exception):
    pass


@dataclass(frozen=True)
class Quantity:
    kind: Kind
    value: Fraction


def quantity(text: str, wanted: Kind) -> Quantity:
    """Read `text` where a time, rate, bit rate, size or share stands. `ARRIVAL_RATE` takes both kinds of rate."""
    number, unit = _split(text, wanted)
    try:
        kind, scale = _unit(unit, wanted)
    except _UnknownUnit:
        if wanted is Kind.TIME and unit.startswith(":"):
            raise Unreadable(
                'has a colon. Write minutes and seconds as one number, such as "330s" or "5.5min". '
                'For a time of day, write the time since the start, such as "90min".'
            ) from None
        if re.match(r"[^\W\d]* ?[0-9:]", unit):
            raise Unreadable(f"has more than one number; write one, with no spaces in it. {_ADVICE[wanted]}") from None
        raise Unreadable(f"has the unknown unit {unit!r}. {_ADVICE[wanted]}") from None
    if kind is not wanted and not (wanted is Kind.ARRIVAL_RATE and kind in (Kind.RATE, Kind.BIT_RATE)):
        raise Unreadable(f"is {_NAMES[kind]}, but {_NAMES[wanted]} belongs here. {_advice_for(kind, wanted)}")
    return Quantity(kind, number * scale)


def is_number_in_quotes(text: str) -> bool:
    return len(text) <= _LONGEST and re.fullmatch(rf"[+-]?{_NUMBER}|[0-9][0-9,.]*", text.strip()) is not None


def _advice_for(given: Kind, wanted: Kind) -> str:
    if (given, wanted) == (Kind.BIT_RATE, Kind.RATE):
        return f"Bits become packets only in the `rate`, `rates` or `peak_rate` of a port's flow. {_ADVICE[wanted]}"
    return _ADVICE[wanted]


def _split(text: str, wanted: Kind) -> tuple[Fraction, str]:
    if len(text) > _LONGEST:
        raise Unreadable(f"is longer than {_LONGEST} characters. {_ADVICE[wanted]}")
    if _SEPARATOR.search(text):
        raise Unreadable("has a decimal comma or a thousands separator; write 1.5 and 1500, not 1,5 and 1,500.")
    if not (parts := _QUANTITY.fullmatch(" ".join(text.split()))):
        raise Unreadable(f"does not start with a number. {_ADVICE[wanted]}")
    if not parts[2]:
        raise Unreadable(f"is text with no unit. Write the number without quotes, or add a unit. {_ADVICE[wanted]}")
    return _exact(parts[1]), parts[2]


def _exact(number: str) -> Fraction:
    if abs(int(number.lower().partition("e")[2] or 0)) > _LARGEST_EXPONENT:
        raise Unreadable(f"is out of range: an exponent runs from -{_LARGEST_EXPONENT} to {_LARGEST_EXPONENT}.")
    return Fraction(*Decimal(number).as_integer_ratio())


@lru_cache
def _unit(unit: str, wanted: Kind) -> tuple[Kind, Fraction]:
    """What a unit measures, and how much one of it is. `wanted` decides only for units such as "G" and "Gbit"."""
    if unit in ("%", "percent"):
        return Kind.SHARE, Fraction(1, 100)
    if unit.lower() in _PREFIXES:
        return _prefix_alone(unit, wanted)
    if events := _EVENTS_A_SECOND.fullmatch(unit):
        return Kind.RATE, Fraction(_DECIMAL[events[1].lower()])
    if unit.lower().endswith("ps") and (data := _DATA.fullmatch(unit[:-2])):
        return Kind.BIT_RATE, _bits(data, "/s", in_capitals=unit.isupper())
    if per := _PER.fullmatch(unit):
        return _per_time(per[1], _exact(per[2] or "1") * _seconds(per[3]))
    if data := _DATA.fullmatch(unit):
        if wanted in (Kind.BIT_RATE, Kind.ARRIVAL_RATE) and data[2].lower().startswith("bit"):
            return Kind.BIT_RATE, _bits(data, "/s")
        # A rate in Mb/s is in bits by custom, but a size in Mb is as often a slip for MB.
        if data[2] == "b":
            raise _bits_or_bytes(data, "/s" if wanted in (Kind.BIT_RATE, Kind.ARRIVAL_RATE) else "")
        return Kind.SIZE, _bits(data, "") / BITS_IN_A_BYTE
    return Kind.TIME, _seconds(unit)


def _prefix_alone(prefix: str, wanted: Kind) -> tuple[Kind, Fraction]:
    scale = Fraction(_PREFIXES[prefix.lower()])
    if wanted is Kind.TIME and prefix.lower() == "m":
        raise Unreadable("is ambiguous: write min for minutes, or ms for milliseconds.")
    if wanted not in (Kind.SIZE, Kind.BIT_RATE, Kind.ARRIVAL_RATE):
        raise Unreadable(f"has a prefix and no unit. {_ADVICE[wanted]}")
    if prefix == "m":
        raise Unreadable(f"is ambiguous: m is milli, and mega is M. {_ADVICE[wanted]}")
    if wanted is Kind.ARRIVAL_RATE and prefix.lower().startswith("k"):
        raise Unreadable("is ambiguous: write k/s for packets, or kbit/s for bits.")
    return Kind.SIZE if wanted is Kind.SIZE else Kind.BIT_RATE, scale


def _per_time(amount: str, seconds: Fraction) -> tuple[Kind, Fraction]:
    if not seconds:
        raise Unreadable("divides by a time of 0.")
    if data := _DATA.fullmatch(amount):
        return Kind.BIT_RATE, _bits(data, "/s") / seconds
    if events := _EVENTS.fullmatch(amount):
        return Kind.RATE, _DECIMAL[events[1].lower()] / seconds
    raise _UnknownUnit


def _seconds(unit: str) -> Fraction:
    if unit.lower() == "m" or unit in ("Ms", "MS"):
        raise Unreadable("is ambiguous: write min for minutes, or ms for milliseconds.")
    if unit.lower() not in _SECONDS:
        raise _UnknownUnit
    return _SECONDS[unit.lower()]


def _bits(data: re.Match[str], per: str, in_capitals: bool = False) -> Fraction:
    """Only its case tells b from B, so neither is trusted where the letters around it have the wrong case."""
    prefix, word = data[1], data[2]
    if word in ("b", "B") and (in_capitals or (prefix.islower() and prefix not in ("k", "ki"))):
        raise _bits_or_bytes(data, per)
    in_bits = word == "b" or word.lower().startswith("bit")
    return Fraction(_PREFIXES[prefix.lower()] * (1 if in_bits else BITS_IN_A_BYTE))


def _bits_or_bytes(data: re.Match[str], per: str) -> Unreadable:
    prefix = "k" if data[1].lower() == "k" else data[1].capitalize()
    return Unreadable(f"is ambiguous: write {prefix}B{per} for bytes, or {prefix}bit{per} for bits.")
