"""Bytes to JSON, as people save and type it. What is ambiguous is refused with its cause."""

import codecs
import json
import math
import re
from itertools import accumulate
from typing import Any

from service.intake.json_slips import STRING, cause_of, what_json_forbids
from service.problems import Refusal, refusal

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ESCAPE = re.compile(r"\\ud[89ab]..\\ud[c-f]..|(?P<lone_surrogate>\\ud[89a-f]..)|\\.", re.IGNORECASE)


class _NotJson(ValueError):
    """Something that Python's parser takes, and JSON does not."""


def encoding_of(body: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if body.startswith(mark):
            return encoding
    return json.detect_encoding(body) if b"\0" in body[:4] else "utf-8"


def decode(body: bytes) -> str:
    """The text, without a byte-order mark, and without the padding or the end-of-file mark of old Windows tools."""
    encoding = encoding_of(body)
    try:
        return body.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            detail = f"The body starts as {encoding} and breaks off. With curl, send it by --data-binary @FILE, not -d."
            raise refusal("invalid_json", detail) from None
        line, column = body.count(b"\n", 0, error.start) + 1, error.start - body.rfind(b"\n", 0, error.start)
        raise refusal(
            "invalid_json",
            f"The byte 0x{body[error.start]:02x} at line {line}, column {column} is not UTF-8. The file seems to be in "
            "a legacy code page; save it in the UTF-8 encoding.",
        ) from None


def _number(text: str) -> float | int:
    """1.0 and 1E3 are whole numbers like any other."""
    value = float(text)
    if not math.isfinite(value):
        raise _NotJson
    return int(value) if value.is_integer() else value


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(result := dict(pairs)) < len(pairs):
        raise _NotJson
    return result


_DECODER = json.JSONDecoder(parse_float=_number, parse_constant=_number, object_pairs_hook=_object)


def _too_deep(text: str, limit: int) -> bool:
    if text.count("{") + text.count("[") <= limit:
        return False
    brackets = re.sub(r"[^][{}]+", "", re.sub(STRING, "", text, flags=re.DOTALL))
    return any(depth > limit for depth in accumulate(1 if mark in "[{" else -1 for mark in brackets))


def read_json(body: bytes, max_nesting: int) -> Any:
    text = decode(body)
    if _too_deep(text, max_nesting):
        raise refusal("too_large", f"The JSON is nested too deeply; the limit max_nesting is {max_nesting}.")
    try:
        data = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise _at(text, error.pos, cause_of(error, body)) from None
    except ValueError:
        raise _at(text, *what_json_forbids(text)) from None
    if "\\ud" in text or "\\uD" in text:
        for escape in _ESCAPE.finditer(text):
            if escape["lone_surrogate"]:
                raise _at(text, escape.start(), f"{escape[0]} is half of a surrogate pair, and no character.")
    return data


def _at(text: str, position: int, cause: str) -> Refusal:
    line, column = text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position)
    return refusal("invalid_json", f"The body is not valid JSON at line {line}, column {column}. {cause}")
