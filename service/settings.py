"""Settings, each from the environment variable SOJOURN_<NAME>."""

import math
import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict


def usable_cpus(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The processors that this process may run on, held to the container's CPU limit."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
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
    timeout_seconds: PositiveFloat = 30
    batch_timeout_seconds: PositiveFloat = 300
    max_queue: NonNegativeInt = 64
    worker_memory_bytes: PositiveInt = 4 * 2**30
    api_keys: Annotated[list[str], NoDecode] = Field(default_factory=list, repr=False)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    cache_bytes: NonNegativeInt = 64 * 2**20
    cache_ttl_seconds: PositiveInt = 86_400
    redis_url: Annotated[str, Field(pattern="^(rediss?|unix)://")] | None = Field(default=None, repr=False)
    redis_timeout_seconds: PositiveFloat = 0.25

    max_body_bytes: PositiveInt = 8 * 2**20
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

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value
