"""Refuse a request that is past a limit. This reads the plain JSON, since validating a huge list is itself work."""

from typing import Any

from schemas.base import pointer_to
from service.problems import LONGEST_QUOTE, refusal
from service.settings import Settings

_LENGTHS = {
    **dict.fromkeys(("times", "quantiles", "service_times", "measures", "targets", "schedule"), "max_report_points"),
    **dict.fromkeys(("generator", "transitions", "d0", "routing", "stations", "components"), "max_phases"),
    **dict.fromkeys(("classes", "links", "flows"), "max_phases"),
    "requests": "max_batch",
}
"""The setting that bounds the length of a list, by the name of its field."""
_VALUES = {
    **dict.fromkeys(("capacity", "servers", "population", "number_in_system", "size", "trials"), "max_capacity"),
    "sources": "max_capacity",
    "max_length": "max_report_length",
}
"""The setting that bounds a number, by the name of its field."""
_VALUES_BY_TYPE = {
    ("on_off", "sources"): "max_phases",
    ("fixed", "value"): "max_capacity",
    ("poisson", "mean"): "max_capacity",
}
"""The same for fields whose name means something else in an object of another `type`."""
_MOST_DIGITS_QUOTED = 30
_SWEEP_VALUES = "/values"
_BATCH_ITEMS = "/requests"


def check_limits(part: Any, settings: Settings, pointer: str = "") -> None:
    """What is not shaped like a request passes here, and fails its validation at once."""
    if not isinstance(part, dict):
        return
    for name, value in part.items():
        if isinstance(value, dict):
            check_limits(value, settings, _below(pointer, name))
        elif isinstance(value, list):
            _check_list(value, name, settings, _below(pointer, name))
        elif isinstance(value, int | float) and (setting := _setting_for_number(part, name)):
            _hold(value, f"is {str(value)[:_MOST_DIGITS_QUOTED]}", setting, settings, _below(pointer, name))


def _below(pointer: str, name: str) -> str:
    return pointer + pointer_to(name[:LONGEST_QUOTE])


def _setting_for_number(part: dict[str, Any], name: str) -> str | None:
    kind = part.get("type")
    # Paced sources are simulated, and have no phases.
    if isinstance(kind, str) and part.get("paced") is not True and (kind, name) in _VALUES_BY_TYPE:
        return _VALUES_BY_TYPE[kind, name]
    return _VALUES.get(name)


def _check_list(items: list[Any], name: str, settings: Settings, pointer: str) -> None:
    setting = "max_sweep" if pointer == _SWEEP_VALUES else _LENGTHS.get(name)
    if setting:
        _hold(len(items), f"has {len(items)} entries", setting, settings, pointer)
    # The items of a batch are refused one by one.
    if items and isinstance(items[0], dict) and pointer != _BATCH_ITEMS:
        for index, item in enumerate(items):
            check_limits(item, settings, f"{pointer}/{index}")


def _hold(size: float, amount: str, setting: str, settings: Settings, pointer: str) -> None:
    if size > (limit := getattr(settings, setting)):
        raise refusal("too_large", f"{pointer} {amount}; the limit {setting} is {limit}.", pointer)
