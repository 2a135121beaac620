"""Read decimal numbers digit by digit, so that an epoch time keeps its nanoseconds."""

import numpy as np

from service.worker.traces.arrays import Bytes, Floats, Integers
from solvers.simulation.compiler import compiled, step

READ, UNREADABLE, TOO_LARGE = range(3)
POINT, COMMA, _ZERO, _NINE, _PLUS, _MINUS, _SPACE, _APOSTROPHE, _SMALL_E, _CAPITAL_E = b".,09+- 'eE"
_LARGEST = 9 * 10**18
_MOST_DIGITS = 18
_LARGEST_EXPONENT = 400
_LONGEST_UNIT = 7
_GROUP = 3
"""The digits between two marks of thousands."""
_NAME, _POWER, _FACTOR = range(3)
"""What a row of `units` holds."""
_NO_BREAK_SPACE = 0xA0


@step
def _is_digit(text: Bytes, at: int, end: int) -> bool:
    return at < end and _ZERO <= text[at] <= _NINE


@step
def _past_digits(text: Bytes, at: int, end: int) -> int:
    while _is_digit(text, at, end):
        at += 1
    return at


@step
def _past_spacer(text: Bytes, at: int, end: int) -> int:
    """Step over a space of any width, or an apostrophe."""
    if at < end and text[at] in (_SPACE, _APOSTROPHE, _NO_BREAK_SPACE):
        return at + 1
    if at + 1 < end and text[at] == 0xC2 and text[at + 1] == _NO_BREAK_SPACE:
        return at + 2  # The same in UTF-8.
    if at + 2 < end and text[at] == 0xE2 and text[at + 1] == 0x80 and text[at + 2] in (0x89, 0x99, 0xAF):
        return at + 3  # A thin space, a curly apostrophe, or a narrow no-break space.
    return at


@step
def _whole_part(text: Bytes, start: int, end: int, mark: int) -> tuple[int, int]:
    """Where the digits before the decimal mark end, with any groups of thousands, and how many there are."""
    at = _past_digits(text, start, end)
    digits, other_mark = at - start, COMMA if mark == POINT else POINT
    if 0 < digits <= _GROUP and text[start] != _ZERO:
        while at < end:
            group = at + 1 if text[at] == other_mark else _past_spacer(text, at, end)
            if group == at or _past_digits(text, group, end) != group + _GROUP:
                break
            at, digits = group + _GROUP, digits + _GROUP
    return at, digits


@step
def _exponent(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """Where an exponent such as e-9 ends, and its value. Without one, `at` and 0."""
    if at + 1 >= end or text[at] not in (_SMALL_E, _CAPITAL_E):
        return at, 0
    first = at + 2 if text[at + 1] in (_PLUS, _MINUS) else at + 1
    stop, exponent = _past_digits(text, first, end), 0
    for place in range(first, stop):
        exponent = min(10 * exponent + int(np.int64(text[place])) - _ZERO, _LARGEST_EXPONENT)
    return stop if stop > first else at, -exponent if text[at + 1] == _MINUS else exponent


@step
def _unit(text: Bytes, at: int, end: int, units: Integers) -> int:
    """The row of `units` for what follows the number, or -1."""
    if end - at > _LONGEST_UNIT:
        return -1
    name = 0
    for place in range(at, end):
        name = name << 8 | int(np.int64(text[place]))
    for row in range(len(units)):
        if units[row, _NAME] == name:
            return row
    return -1


@step
def _split(text: Bytes, start: int, end: int, places: int) -> tuple[int, float]:
    """The first `places` digits as a whole number, or -1 if it is too large, and the others as a fraction."""
    whole = rest = rest_digits = 0
    for at in range(start, end):
        if _ZERO <= text[at] <= _NINE:
            digit = int(np.int64(text[at])) - _ZERO
            if places > 0:
                if whole >= _LARGEST // 10:
                    return -1, 0.0
                whole, places = 10 * whole + digit, places - 1
            elif rest < 10 ** (_MOST_DIGITS - 1):
                rest, rest_digits = 10 * rest + digit, rest_digits + 1
    for _ in range(places if whole else 0):
        if whole >= _LARGEST // 10:
            return -1, 0.0
        whole *= 10
    return whole, rest / 10.0 ** min(rest_digits - places, _LARGEST_EXPONENT // 2) if rest else 0.0


@compiled
def parse_numbers(
    text: Bytes,
    starts: Integers,
    ends: Integers,
    mark: int,
    units: Integers,
    wholes: Integers,
    rests: Floats,
    faults: Bytes,
) -> bool:
    """Scale each cell by its unit, and split it into a whole number and a rest, which both have its sign.

    A row of `units` has the bytes of a name as one number (0 for no name), a power of ten and a factor. The outputs
    start as zeros. Returns whether the other decimal mark might give another result.
    """
    marked = False
    for cell in range(len(starts)):
        start, end = starts[cell], ends[cell]
        sign = -1 if start < end and text[start] == _MINUS else 1
        if start < end and text[start] in (_PLUS, _MINUS):
            start += 1
        stop, digits = _whole_part(text, start, end, mark)
        decimals = 0
        if stop < end and text[stop] == mark:
            decimals = _past_digits(text, stop + 1, end) - stop - 1
            stop += 1 + decimals
        at, exponent = _exponent(text, stop, end)
        unit = _unit(text, _past_spacer(text, at, end), end, units)
        marked = marked or stop - start != digits or unit < 0
        if unit < 0 or digits + decimals == 0:
            faults[cell] = UNREADABLE
            continue
        whole, rest = _split(text, start, stop, digits + exponent + units[unit, _POWER])
        factor = units[unit, _FACTOR]
        if whole < 0 or (factor > 1 and whole >= _LARGEST // factor):
            faults[cell] = TOO_LARGE
            continue
        carried = int(rest * factor)
        wholes[cell], rests[cell] = sign * (whole * factor + carried), sign * (rest * factor - carried)
    return marked
