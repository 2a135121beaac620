"""Guess why a text is not JSON, in words that say how to mend it."""

import codecs
import json
import math
import re

from service.problems import LONGEST_QUOTE

STRING = r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?'
_TOKEN = re.compile(STRING + r"(?P<colon>\s*:)?|[{}]|-?Infinity|NaN|-?[0-9][0-9.eE+-]*", re.DOTALL)
_FILE_NAME = re.compile(r"@?[^\s{}\[\]\"]*(\.[A-Za-z]\w{0,4}|[/\\][^\s{}\"]+)")
_MOST_DIGITS = 4000
"""Python reads no whole number that is much longer."""
_NEARBY = 300
"""How many characters around a fault are looked at."""
_QUOTED_AT_FAULT = 20


def what_json_forbids(text: str) -> tuple[int, str]:
    """The position of a repeated key or of a number that is not finite, and the words for it."""
    keys_of_open_objects: list[set[str]] = []
    for token in _TOKEN.finditer(text):
        word = token[0]
        if word == "{":
            keys_of_open_objects.append(set())
        elif word == "}":
            keys_of_open_objects.pop()
        elif token["colon"]:
            key = json.loads(word.removesuffix(token["colon"]))
            if key in keys_of_open_objects[-1]:
                return token.start(), f"The key {key[:LONGEST_QUOTE]!r} is given twice."
            keys_of_open_objects[-1].add(key)
        elif not word.startswith('"') and (len(word) > _MOST_DIGITS or not math.isfinite(float(word))):
            return token.start(), f"{word[:_QUOTED_AT_FAULT]} is not a finite number, which is all that JSON allows."
    return 0, "It holds a number that cannot be read."


def cause_of(error: json.JSONDecodeError, body: bytes) -> str:
    start = error.doc.strip()[:_NEARBY]
    return _slip_in_sending(start, body) or _slip_in_typing(start, error)


def _slip_in_sending(start: str, body: bytes) -> str | None:
    if not start:
        return "The body is empty. With curl, send the model as -d @FILE."
    if _FILE_NAME.fullmatch(start):
        return f"It looks like a file name. To send the file itself, curl needs an @: -d @{start.lstrip('@')}"
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) and b"\0" not in body:
        return "It is UTF-16 with its zero bytes cut out. With curl, send it by --data-binary @FILE, not -d."
    return None


def _slip_in_typing(start: str, error: json.JSONDecodeError) -> str:
    """The first guess that fits what stands before the fault and from it on."""
    before = error.doc[max(error.pos - _NEARBY, 0) : error.pos].rstrip()
    rest = error.doc[error.pos : error.pos + _NEARBY]
    if re.match("[“”„‘’«»]", rest) or (re.search("[“”]", rest) and "string" in error.msg):
        return 'It has curly quotes; JSON needs straight ones (").'
    if start.startswith("'") or re.match(r"[A-Za-z_]\w*\s*:", rest):
        return "A name lacks its double quotes. The shell may have stripped them: send a file, with -d @FILE."
    if rest.startswith("'"):
        return 'It has single quotes; JSON needs double ones (").'
    if re.match(r",\s*[]}]", rest) or (before.endswith(",") and rest.startswith(("]", "}"))):
        return "There is a trailing comma before the closing bracket; remove it."
    if re.search(r"\d,0?$", before) and rest[:1].isdigit():
        return "This looks like a decimal comma or a thousands separator; write 0.5 and 1000, not 0,5 and 1,000."
    if rest.startswith(("//", "/*", "#")):
        return "JSON has no comments; remove this one."
    if re.match(r"-?\.\d", rest):
        return "A number needs a digit before its point: 0.5, not .5."
    if re.match("True|False|None", rest):
        return "JSON spells these true, false and null."
    if re.match(r"-?(nan|inf)", rest, re.IGNORECASE):
        return "JSON allows only finite numbers."
    if re.match(r"[\s\u200b\ufeff\u2212]", rest):
        return f"It has the character U+{ord(rest[0]):04X}, as text pasted from a document may; retype it."
    if not rest or error.msg.startswith("Unterminated"):
        return "The text ends before the JSON does; it may have been cut off."
    return f"{error.msg.removesuffix(' at')}, but found {rest[:_QUOTED_AT_FAULT]!r}."
