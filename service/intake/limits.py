"""Refuse a request that is past a limit, before any work starts."""

from typing import Any

from pydantic import BaseModel

from service.problems import refusal
from service.settings import Settings

_BY_FIELD = {
    **dict.fromkeys(("capacity", "servers", "population", "number_in_system", "size", "trials"), "max_capacity"),
    **dict.fromkeys(("times", "quantiles", "service_times", "measures", "targets"), "max_report_points"),
    **dict.fromkeys(("generator", "transitions", "d0", "routing", "stations", "components"), "max_phases"),
    **dict.fromkeys(("classes", "links", "flows"), "max_phases"),
    "max_length": "max_report_length",
    "sources": "max_capacity",
    "requests": "max_batch",
}
_BY_OWNER = {
    ("OnOffArrivals", "sources"): "max_phases",
    ("FixedCount", "value"): "max_capacity",
    ("PoissonCount", "mean"): "max_capacity",
    ("SweepRequest", "values"): "max_sweep",
}


def check_limits(part: BaseModel, settings: Settings, pointer: str = "") -> None:
    """A whole number is held to its limit by its value, and a list by its length."""
    owner = type(part).__name__
    value: Any
    for name, value in part.__dict__.items():
        if not value:
            continue
        if setting := _BY_OWNER.get((owner, name)) or _BY_FIELD.get(name):
            size, limit = len(value) if isinstance(value, list) else value, getattr(settings, setting)
            if size > limit:
                amount = f"has {size} entries" if isinstance(value, list) else f"is {str(size)[:30]}"
                raise refusal(
                    "too_large", f"{pointer}/{name} {amount}; the limit {setting} is {limit}.", f"{pointer}/{name}"
                )
        if isinstance(value, list) and isinstance(value[0], BaseModel):
            for index, item in enumerate(value):
                check_limits(item, settings, f"{pointer}/{name}/{index}")
        elif isinstance(value, BaseModel):
            check_limits(value, settings, f"{pointer}/{name}")
