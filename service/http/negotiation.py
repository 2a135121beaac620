"""Which format and which coding a caller wants, and whether it has the answer already (RFC 9110, sections 12, 13)."""

import math
from functools import lru_cache
from urllib.parse import parse_qsl

from schemas.base import unknown
from service.problems import refusal
from service.routes import MEDIA_TYPES, VIEW

GZIP_SUFFIX = b"-gzip"
"""Ends the entity tag of a packed answer, since other bytes must have another tag."""
_REMEMBERED_HEADERS = 64
"""Clients send the same few headers again and again."""


def read_query(query: bytes, accept: bytes) -> tuple[str, list[tuple[str, str]]]:
    """The format, and the other parameters. `?format=` wins over `Accept`."""
    parameters = parse_qsl(query.decode(errors="replace"), keep_blank_values=True) if query else []
    chosen, others = None, []
    for name, value in parameters:
        if name != "format":
            others.append((name, value))
        elif value in MEDIA_TYPES or value == VIEW:
            chosen = value
        else:
            raise refusal("invalid_model", unknown("format", value, MEDIA_TYPES))
    return chosen or _accepted_format(accept), others


def _weights(header: bytes) -> dict[str, float]:
    """Each choice in a list such as `text/csv, */*;q=0.1`, with its weight."""
    weights = {}
    for entry in header.decode("latin-1").lower().split(","):
        choice, *parameters = (part.strip() for part in entry.split(";"))
        try:
            weight = next((float(part[2:]) for part in parameters if part.startswith("q=")), 1.0)
        except ValueError:
            continue
        if math.isfinite(weight):
            weights[choice] = weight
    return weights


@lru_cache(_REMEMBERED_HEADERS)
def _accepted_format(accept: bytes) -> str:
    """The format with the greatest weight, and JSON where none is acceptable.

    In a tie, one that is named beats one that a wildcard covers. Plain text is the exception, since several
    stock clients send `text/plain, */*` without being told to.
    """
    weights = _weights(accept)

    def rank(format: str) -> tuple[float, bool]:
        media_type = MEDIA_TYPES[format].partition(";")[0]
        narrowest_first = (media_type, media_type.partition("/")[0] + "/*", "*/*")
        weight = next((weights[each] for each in narrowest_first if each in weights), 0.0)
        wins_a_tie = media_type in weights and format != "text"
        return weight, wins_a_tie

    best = max(MEDIA_TYPES, key=rank)
    weight, _ = rank(best)
    return best if weight > 0 else "json"


@lru_cache(_REMEMBERED_HEADERS)
def accepts_gzip(accept_encoding: bytes) -> bool:
    weights = _weights(accept_encoding)
    weight = weights.get("gzip", weights.get("x-gzip", weights.get("*", 0.0)))
    return weight > 0 and weight >= weights.get("identity", 0.0)


def has_answer(if_none_match: bytes, digest: bytes) -> bool:
    """Whether one of the caller's tags is this answer's, in either coding. A proxy may have made the tag weak."""
    tags = (tag.strip().removeprefix(b"W/").strip(b'"').removesuffix(GZIP_SUFFIX) for tag in if_none_match.split(b","))
    return any(tag in (digest, b"*") for tag in tags)
