"""Split JSON into tokens, each with a hash of its path. Unlike a parser, it builds no objects and rounds no numbers."""

import numpy as np

from service.worker.traces.arrays import Bytes, Integers
from solvers.simulation.compiler import compiled, step

KIND, START, END, PATH, DEPTH, LINE = range(6)
"""What is recorded of a token. A bracket has the path and the depth of what it opens or closes."""
OBJECT, ARRAY, CLOSE, KEY, SCALAR = range(5)
WANTS_VALUE, _WANTS_KEY, _WANTS_COLON, _WANTS_COMMA = range(4)
STACK_WIDTH = 3
_CONTAINER, _OWN_PATH, _INNER_PATH = range(STACK_WIDTH)
"""What the stack holds of each open bracket."""
_FEED, _SPACE, _QUOTE, _BACKSLASH, _COMMA, _COLON = b'\n "\\,:'
_OPEN_OBJECT, _CLOSE_OBJECT, _OPEN_ARRAY, _CLOSE_ARRAY = b"{}[]"
_COMMENT_MARKS = tuple(b"#/`")
"""JSON has no comments, but files have them, and the fences of Markdown."""
_HASH_BASE, _HASH_MASK = 131, 2**55 - 1


@step
def _extended(path: int, text: Bytes, start: int, end: int) -> int:
    for at in range(start, end):
        path = (path * _HASH_BASE + int(np.int64(text[at]))) & _HASH_MASK
    return path


@step
def _end_of_string(text: Bytes, at: int) -> int:
    while at < len(text) and text[at] != _QUOTE and text[at] != _FEED:
        at += 2 if text[at] == _BACKSLASH else 1
    return min(at, len(text))


@step
def _end_of_word(text: Bytes, at: int) -> int:
    while at < len(text) and text[at] > _SPACE:
        if text[at] in (_COMMA, _COLON, _QUOTE, _OPEN_OBJECT, _CLOSE_OBJECT, _OPEN_ARRAY, _CLOSE_ARRAY):
            break
        at += 1
    return at


@compiled
def split_tokens(
    text: Bytes, depth: int, wants: int, line: int, stack: Integers, tokens: Integers
) -> tuple[int, int, bool, int, int, int]:
    """Record whole tokens. Row 0 of `stack` is zeros, and stands for the file, which may hold many values.

    Returns the count of tokens, the bytes that they took, whether the grammar held, and `depth`, `wants` and `line`
    for the next call.
    """
    count = at = 0
    while at < len(text):
        byte, kind, start, end, after = text[at], -1, at, at + 1, at + 1
        path, level = stack[depth, _INNER_PATH], depth
        in_object = depth > 0 and stack[depth, _CONTAINER] == OBJECT
        if byte <= _SPACE:
            line += byte == _FEED
        elif byte in _COMMENT_MARKS:
            while after < len(text) and text[after] != _FEED:
                after += 1
            if after == len(text):
                break
        elif byte == _COMMA and (wants == _WANTS_COMMA or depth == 0):
            wants = _WANTS_KEY if in_object else WANTS_VALUE
        elif byte == _COLON and wants == _WANTS_COLON:
            wants = WANTS_VALUE
        elif byte in (_OPEN_OBJECT, _OPEN_ARRAY) and wants == WANTS_VALUE and depth + 1 < len(stack):
            kind, wants = (OBJECT, _WANTS_KEY) if byte == _OPEN_OBJECT else (ARRAY, WANTS_VALUE)
            depth += 1
            stack[depth, _CONTAINER], stack[depth, _OWN_PATH] = kind, path
            stack[depth, _INNER_PATH] = _extended(path, text, start, end)
        elif depth > 0 and byte == (_CLOSE_OBJECT if in_object else _CLOSE_ARRAY):
            if in_object and wants not in (_WANTS_KEY, _WANTS_COMMA):
                return count, at, False, depth, wants, line
            kind, path = CLOSE, stack[depth, _OWN_PATH]
            level = depth = depth - 1
            wants = _WANTS_COMMA if depth else WANTS_VALUE
        else:
            quoted = byte == _QUOTE
            start = at + quoted
            end = _end_of_string(text, start) if quoted else _end_of_word(text, start)
            after = end + quoted
            if end == len(text) and depth > 0:
                break
            whole = depth > 0 and (text[end] == _QUOTE if quoted else end > start)
            if whole and quoted and wants == _WANTS_KEY:
                kind, wants = KEY, _WANTS_COLON
                path = stack[depth, _INNER_PATH] = _extended(stack[depth, _OWN_PATH], text, at, after)
            elif whole and wants == WANTS_VALUE:
                kind, wants = SCALAR, _WANTS_COMMA
            else:
                return count, at, False, depth, wants, line
        if kind >= 0:
            tokens[count, KIND], tokens[count, START], tokens[count, END] = kind, start, end
            tokens[count, PATH], tokens[count, DEPTH], tokens[count, LINE] = path, level, line
            count += 1
        at = after
    return count, at, True, depth, wants, line
