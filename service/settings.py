"""Settings, each from the environment variable SOJOURN_<NAME>."""

import math
import os
import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

FOREVER_SECONDS = 1e8
"""Three years. It stands in for `inf` and for longer times, which timers cannot hold."""
_FILES_OF_CPU_LIMIT = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])
"""Where versions 2 and 1 of Linux's control groups keep the quota and its period."""
_PATH = re.compile(r"(/[\w.~-]+)*", re.ASCII)
_ORIGIN = re.compile(r"\*|null|[a-z][a-z0-9+.-]*://[^/?#@*\s]+")
_DEFAULT_PORT = re.compile(r"^(http://.*):80$|^(https://.*):443$")

Seconds = Annotated[PositiveFloat, AfterValidator(lambda seconds: min(seconds, FOREVER_SECONDS))]


class BadSetting(Exception):
    """A setting with which the service cannot start. The message never holds its value."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(f"SOJOURN_{name.upper()}: {cause}")


def usable_cpus(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The processors that this process may run on, held to the container's CPU limit."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for names in _FILES_OF_CPU_LIMIT:
        try:
            quota, period = " ".join((cgroup / name).read_text() for name in names).split()
            if int(quota) > 0:
                return min(count, math.ceil(int(quota) / int(period)))
        except (OSError, ValueError):
            continue
    return count


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SOJOURN_", env_ignore_empty=True, hide_input_in_errors=True)

    workers: PositiveInt = Field(default_factory=usable_cpus)
    timeout_seconds: Seconds = 30
    batch_timeout_seconds: Seconds = 300
    max_queue: NonNegativeInt = 64
    max_bytes_in_flight: PositiveInt = 128 * 2**20
    max_trace_bytes_in_flight: PositiveInt = 4 * 2**30
    worker_memory_bytes: PositiveInt = 4 * 2**30
    api_keys: Annotated[list[str], NoDecode] = Field(default_factory=list, repr=False)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    body_timeout_seconds: Seconds = 60
    keep_alive_seconds: Seconds = 75
    root_path: str = ""
    cors_origins: Annotated[list[str], NoDecode] = Field(default_factory=list)

    cache_bytes: NonNegativeInt = 64 * 2**20
    cache_ttl_seconds: PositiveInt = 86_400
    redis_url: Annotated[str, Field(pattern="^(rediss?|unix)://")] | None = Field(default=None, repr=False)
    redis_timeout_seconds: Seconds = 0.25
    redis_connect_timeout_seconds: Seconds = 2

    max_body_bytes: PositiveInt = 8 * 2**20
    max_trace_bytes: PositiveInt = 2**30
    max_nesting: Annotated[int, Field(ge=1, le=200)] = 32
    max_phases: PositiveInt = 2000
    max_capacity: PositiveInt = 2_000_000
    max_report_length: PositiveInt = 1_000_000
    max_report_points: PositiveInt = 1000
    max_batch: PositiveInt = 1000
    max_sweep: PositiveInt = 2000
    max_answer_bytes: PositiveInt = 128 * 2**20
    max_work: PositiveFloat = 6e11
    max_numbers: PositiveFloat = 5e7

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        if not (keys := value.replace(",", " ").split()):
            raise ValueError("it is set but holds no key, which would leave the service open")
        return keys

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _as_browsers_send_them(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        origins = [_DEFAULT_PORT.sub(r"\1\2", each.rstrip("/")) for each in value.lower().replace(",", " ").split()]
        if not all(map(_ORIGIN.fullmatch, origins)):
            raise ValueError("each origin is a scheme and a host with no path, such as https://plan.example.com")
        return origins

    @field_validator("root_path")
    @classmethod
    def _with_one_slash(cls, value: str) -> str:
        path = f"/{value.strip('/')}".rstrip("/")
        if not _PATH.fullmatch(path):
            raise ValueError("it must be a plain path such as /sojourn, with no scheme or host")
        return path

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value
