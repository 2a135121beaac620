"""What a column's name says: what it holds, and in which unit."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache


class Role(Enum):
    TIME = "time"
    GAP = "gap"
    SIZE = "size"
    DURATION = "duration"


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_TIME_UNITS = {
    word: unit
    for unit, words in {
        "ns": "ns nsec nsecs nano nanos nanosecond nanoseconds",
        "us": "us \u03bcs usec usecs \u03bcsec micro micros microsec microsecond microseconds",
        "ms": "ms msec msecs milli millis millisec millisecond milliseconds",
        "s": "s sec secs second seconds sekunden secondes segundos",
        "min": "min mins minute minutes minuten",
        "h": "h hr hrs hour hours",
        "d": "days",
    }.items()
    for word in words.split()
}
_PREFIXES = {"k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_PREFIXES |= {"kilo": 10**3, "mega": 10**6, "giga": 10**9, "kibi": 2**10, "mebi": 2**20, "gibi": 2**30}
_BITS = {"bit": 1, "bits": 1} | {
    prefix + unit: scale * bits
    for prefix, scale in _PREFIXES.items()
    for unit, bits in {"bit": 1, "bits": 1, "b": 8, "byte": 8, "bytes": 8, "octet": 8, "octets": 8}.items()
}
"""The bits in each unit of size but the plain byte."""
_ODD_UNITS = _set(
    "ps psec picoseconds ticks cycles jiffies slots weeks "
    "k m ko mo tb tib thousands millions words cells sectors blocks pages bps kbps mbps gbps"
)
"""Units and factors that are not converted."""
_BYTES = _set("b byte bytes octets")
_FILLERS = _set("in of at the on ws col") | _BYTES - {"bytes", "octets"}
_PICTURE = re.compile(r"\b(y{2,4}|dd?|hh?|mm)([-/.: t]+(y{2,4}|dd?|hh?|mm?|ss?|f+|s+|0+))+\b", re.IGNORECASE)
"""Such as hh:mm:ss, whose letters are no units."""
_GLUED_UNIT = re.compile(r"\b(t|time|timestamp)(?=[mun]s\b)", re.IGNORECASE)
_ONE_DAY = re.compile(r"[(\[](d|day)[)\]]", re.IGNORECASE)
"""A unit only in brackets, and not in "time of day"."""
_LOOSE_PREFIX = re.compile(rf"(?<![a-z0-9])({'|'.join(_PREFIXES)})[ _-](?=(b|bits?|bytes?|octets?)(?![a-z0-9]))")
"""As in "k bytes" and "kilo_bits"."""
_BRACKETED_WORD = re.compile(r"[(\[]\s*[^\W\d]+\s*[)\]]")
_BRACKETED_FACTOR = re.compile(r"[(\[]\s*(in\s+)?[x×*/]?\s*\d", re.IGNORECASE)
"""As in "time (10 ms)" and "bytes [x1000]"."""

_TIMES = _set(
    "time times timestamp timestamps ts t date datetime epoch arrival arrivals arrived start started created "
    "zeit zeitstempel uhrzeit datum temps heure horodatage tiempo hora fecha tempo tijd время 时间 時間 時刻"
)
_WITH_TIMES = _set("stamp unix utc local iso frame packet pkt relative rel absolute abs event offset since capture")
_ENDS = _set("end ended finish finished stop departure completion completed")
_NOT_ARRIVALS = _ENDS | _set(
    "response wait waiting queue latency delay rtt taken ttl live zone rate count per shift updated modified"
)
_DAYS = _set("date day datum fecha")
_GAPS = _set("gap gaps delta interarrival interarrivals inter iat dt")
_DURATIONS = _set("duration durations dur dauer duree duracion runtime")
_KINDS_OF_TIME = _set("service holding hold handle handling talk processing execution exec run")
_SIZES = _set("bytes octets size sizes length lengths len lange laenge grosse groesse taille longueur tamano longitud")
_WITH_SIZES = _set("frame packet pkt wire orig original")
_WITH_OTHER_SIZES = _set("ip total request req response resp body content message msg file object")
_NOT_ON_THE_WIRE = _set("cap caplen captured incl header hdr window cumulative")
_COUNTS = _set("count counts calls packets pkts frames requests events hits number num n of")
_IN_TOKENS = _set("input output prompt context token tokens")
_LIKE_DURATIONS = _set("latency elapsed taken")


@dataclass(frozen=True)
class Meaning:
    role: Role | None = None
    plain: bool = False
    """Whether the name says nothing else. A plain name is taken before any other of its role."""
    time_unit: str | None = None
    bits: int = 8
    """In one unit of a size."""
    resembles: Role | None = None
    """A role that the column is not taken for, though a user may want it so."""
    odd_unit: bool = False
    """Whether the name seems to give a unit or a factor that is not known."""
    may_be_bits: bool = False
    """Whether its unit has a small b, as in Kb. That is the sign for bits, but is mostly written for bytes."""


def folded(name: str) -> str:
    """Without case, accents or outer spaces."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    return " ".join("".join(letter for letter in letters if not unicodedata.combining(letter)).split())


def words_of(name: str) -> list[str]:
    name = _ONE_DAY.sub(" days ", _GLUED_UNIT.sub(r"\1 ", _PICTURE.sub(" ", name)))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return re.findall(r"[^\W_]+", _LOOSE_PREFIX.sub(r"\1", folded(spaced)))


def is_count(name: str) -> bool:
    words = set(words_of(name))
    return bool(words) and words <= _COUNTS and bool(words - {"of", "number", "num", "n"})


def is_day(name: str) -> bool:
    words = words_of(name)
    return bool(words) and words[-1] in _DAYS and "of" not in words


def is_end(name: str) -> bool:
    return bool(_ENDS.intersection(words_of(name)))


def is_unit(text: str) -> bool:
    return all(word in _TIME_UNITS or word in _BITS or word in _BYTES for word in words_of(text))


@lru_cache
def meaning_of(name: str) -> Meaning:
    every = words_of(name)
    time_units = [_TIME_UNITS[word] for word in every if word in _TIME_UNITS]
    # In "time_milli_seconds" and "ms since start (s)", the finest unit is the one meant.
    time_unit = min(time_units, key=list(_TIME_UNITS.values()).index, default=None)
    size_unit = next((word for word in every if word in _BITS), None)
    words = {word for word in every if word not in _TIME_UNITS and word not in _BITS} - _FILLERS
    if every[-1:] == ["in"]:
        words.add("in")  # In "bytes_in" it is a direction, and no filler.

    role, plain = _role(words, time_unit is not None)
    if role is None and not words and (size_unit not in (None, "bit") or "byte" in every):
        role, plain = Role.SIZE, "byte" in every or "bits" in every
    if role is Role.SIZE and (time_unit or "per" in words):
        role, plain = None, False  # A rate, such as bytes/s.
    return Meaning(
        role,
        plain,
        time_unit,
        _BITS[size_unit] if size_unit else 8,
        resembles=None if role else _resemblance(words, time_unit is not None),
        odd_unit=_has_odd_unit(name, every),
        may_be_bits=_has_small_b(name, every, size_unit),
    )


def _role(words: set[str], has_time_unit: bool) -> tuple[Role | None, bool]:
    """What the words of a name say that it holds, without its units and fillers, and whether they say nothing else."""
    if words & _GAPS and words <= _GAPS | _TIMES | _WITH_TIMES | {"displayed", "previous"}:
        return Role.GAP, "displayed" not in words
    if words & _DURATIONS or (words & _KINDS_OF_TIME and (words & {"time", "times"} or has_time_unit)):
        if words & _NOT_ARRIVALS:
            return None, False
        return Role.DURATION, words <= _DURATIONS | _KINDS_OF_TIME | {"time", "times", "call"}
    if words == {"service"}:
        return Role.DURATION, False
    if words & _SIZES:
        if words <= _SIZES | _WITH_SIZES:
            return Role.SIZE, True
        in_bytes = "bytes" in words and not words & (_NOT_ON_THE_WIRE | _NOT_ARRIVALS - {"response"})
        if in_bytes or words <= _SIZES | _WITH_SIZES | _WITH_OTHER_SIZES:
            return Role.SIZE, False
        return None, False
    if words & _TIMES and not words & _NOT_ARRIVALS:
        return Role.TIME, words <= _TIMES | _WITH_TIMES
    if has_time_unit and not words:
        return Role.TIME, False
    return None, False


def _resemblance(words: set[str], has_time_unit: bool) -> Role | None:
    if words & _IN_TOKENS:
        return None
    if words & _SIZES:
        return Role.SIZE
    if words & _LIKE_DURATIONS or ("response" in words and ("time" in words or has_time_unit)):
        return Role.DURATION
    return None


def _has_odd_unit(name: str, every: list[str]) -> bool:
    """Any unknown word in brackets may be a unit, unless the name has a known one."""
    if _ODD_UNITS.intersection(every) or _BRACKETED_FACTOR.search(name):
        return True
    if any(is_unit(word) for word in every):
        return False
    known = _TIMES | _WITH_TIMES | _SIZES | _WITH_SIZES
    return any(not set(words_of(word)) <= known for word in _BRACKETED_WORD.findall(name))


def _has_small_b(name: str, every: list[str], size_unit: str | None) -> bool:
    if size_unit is None:
        return len(every) > 1 and _BYTES.intersection(every) == {"b"} and not re.search(r"B(?![A-Za-z])", name)
    return size_unit.endswith("b") and not re.search(rf"(?i:{size_unit[:-1]})[ _-]?B", name)
