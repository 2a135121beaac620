"""Bytes to JSON, as people save and type it. What is ambiguous is refused with its cause."""

import codecs
import json
import math
import re
from itertools import accumulate
from typing import Any

from service.problems import Refusal, refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRING = r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?'
_TOKEN = re.compile(_STRING + r"(\s*:)?|[{}]|-?Infinity|NaN|-?[0-9][0-9.eE+-]*", re.DOTALL)
_ESCAPE = re.compile(r"\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f]..)|\\.", re.IGNORECASE)
_DECIMAL_COMMA = "This looks like a decimal comma or a thousands separator; write 0.5 and 1000, not 0,5 and 1,000."


class _NotJson(ValueError):
    """Something that Python's parser takes, and JSON does not."""


def decode(body: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if body.startswith(mark)), None)
    if encoding is None:
        encoding = json.detect_encoding(body) if b"\0" in body[:4] else "utf-8"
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
    brackets = re.sub(r"[^][{}]+", "", re.sub(_STRING, "", text, flags=re.DOTALL))
    return any(depth > limit for depth in accumulate(1 if mark in "[{" else -1 for mark in brackets))


def read_json(body: bytes, max_nesting: int) -> Any:
    text = decode(body)
    if _too_deep(text, max_nesting):
        raise refusal("too_large", f"The JSON is nested too deeply; the limit max_nesting is {max_nesting}.")
    try:
        data = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise _at(text, error.pos, _cause(text, error, body)) from None
    except ValueError:
        raise _at(text, *_what_json_forbids(text)) from None
    if "\\ud" in text or "\\uD" in text:
        for escape in _ESCAPE.finditer(text):
            if escape[1]:
                raise _at(text, escape.start(), f"{escape[0]} is half of a surrogate pair, and no character.")
    return data


def _at(text: str, position: int, cause: str) -> Refusal:
    line, column = text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position)
    return refusal("invalid_json", f"The body is not valid JSON at line {line}, column {column}. {cause}")


def _what_json_forbids(text: str) -> tuple[int, str]:
    keys: list[set[str]] = []
    for token in _TOKEN.finditer(text):
        word = token[0]
        if word == "{":
            keys.append(set())
        elif word == "}":
            keys.pop()
        elif token[1]:
            key = json.loads(word.removesuffix(token[1]))
            if key in keys[-1]:
                return token.start(), f"The key {key[:60]!r} is given twice."
            keys[-1].add(key)
        elif word[0] != '"' and (len(word) > 4000 or not math.isfinite(float(word))):
            return token.start(), f"{word[:30]} is not a finite number, which is all that JSON allows."
    return 0, "It holds a number that cannot be read."


def _cause(text: str, error: json.JSONDecodeError, body: bytes) -> str:
    before, rest = text[max(error.pos - 200, 0) : error.pos].rstrip(), text[error.pos : error.pos + 200]
    whole = text.strip()[:300]
    if not whole:
        return "The body is empty. With curl, send the model as -d @FILE."
    if re.fullmatch(r"@?[^\s{}\[\]\"]*(\.[A-Za-z]\w{0,4}|[/\\][^\s{}\"]+)", whole):
        return f"It looks like a file name. To send the file itself, curl needs an @: -d @{whole.lstrip('@')}"
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) and b"\0" not in body:
        return "It is UTF-16 with its zero bytes cut out. With curl, send it by --data-binary @FILE, not -d."
    causes = (
        (
            rest[:1] in tuple("“”„‘’«»") or (re.search("[“”]", rest) and "string" in error.msg),
            'It has curly quotes; JSON needs straight ones (").',
        ),
        (
            whole.startswith("'") or re.match(r"[A-Za-z_]\w*\s*:", rest),
            "A name lacks its double quotes. The shell may have stripped them: send a file, with -d @FILE.",
        ),
        (rest.startswith("'"), 'It has single quotes; JSON needs double ones (").'),
        (
            re.match(r",\s*[]}]", rest) or (before.endswith(",") and rest[:1] in ("]", "}")),
            "There is a trailing comma before the closing bracket; remove it.",
        ),
        (re.search(r"\d,$", before) and rest[:1].isdigit(), _DECIMAL_COMMA),
        (re.search(r"\d,0$", before) and rest[:1].isdigit(), _DECIMAL_COMMA),
        (rest.startswith(("//", "/*", "#")), "JSON has no comments; remove this one."),
        (re.match(r"-?\.\d", rest), "A number needs a digit before its point: 0.5, not .5."),
        (re.match("True|False|None", rest), "JSON spells these true, false and null."),
        (re.match(r"-?(nan|inf)", rest, re.IGNORECASE), "JSON allows only finite numbers."),
        (
            rest[:1].isspace() or rest[:1] in ("\u200b", "\ufeff", "\u2212"),
            f"It has the character U+{ord(rest[:1] or ' '):04X}, as text pasted from a document may; retype it.",
        ),
        (
            not rest or error.msg.startswith("Unterminated"),
            "The text ends before the JSON does; it may have been cut off.",
        ),
    )
    return next(
        (cause for found, cause in causes if found), f"{error.msg.removesuffix(' at')}, but found {rest[:20]!r}."
    )
