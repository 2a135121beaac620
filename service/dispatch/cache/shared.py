"""The cache that replicas share through Redis. Requests never depend on it."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Any

from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError

from service.dispatch.cache import Cache
from service.settings import Settings

log = logging.getLogger("sojourn")
_PAUSE_SECONDS = 1.0
_LARGEST_ENTRY = 8 * 2**20


def _checksum(key: str, value: bytes) -> bytes:
    return hashlib.sha256(key.encode() + value).digest()


class RedisCache:
    """An entry is a checksum of its key and its answer, then the answer. `near` is tried first."""

    def __init__(self, url: str, settings: Settings, near: Cache, on_error: Callable[[], None]) -> None:
        # One retry replaces a connection that died with an earlier Redis.
        self.redis = Redis.from_url(url, retry=Retry(NoBackoff(), 1))
        self.settings, self.near, self.on_error = settings, near, on_error
        self.paused_until = 0.0

    async def _call(self, command: Callable[[], Awaitable[Any]]) -> Any:
        """After a failure Redis is left alone for a moment, so that few requests wait for it."""
        if time.monotonic() < self.paused_until:
            return None
        if self.paused_until:
            self.paused_until = time.monotonic() + _PAUSE_SECONDS
        try:
            async with asyncio.timeout(self.settings.redis_timeout_seconds):
                result = await command()
        except (RedisError, OSError) as error:
            if not self.paused_until:
                log.warning(
                    "Redis does not answer; going on without it", extra={"fields": {"error": type(error).__name__}}
                )
            self.paused_until = time.monotonic() + _PAUSE_SECONDS
            self.on_error()
            return None
        if self.paused_until:
            log.info("Redis answers again")
        self.paused_until = 0.0
        return result

    async def get(self, key: str) -> bytes | None:
        if (value := await self.near.get(key)) is not None:
            return value
        # MGET reads a key of another type as absent, where GET would fail.
        (entry,) = await self._call(lambda: self.redis.mget([key])) or [None]
        if entry is None:
            return None
        value = bytes(entry[32:])
        if entry[:32] != _checksum(key, value):
            self.on_error()
            return None
        await self.near.set(key, value)
        return value

    async def set(self, key: str, value: bytes) -> None:
        await self.near.set(key, value)
        if len(value) <= _LARGEST_ENTRY:
            await self._call(
                lambda: self.redis.set(key, _checksum(key, value) + value, ex=self.settings.cache_ttl_seconds)
            )

    async def close(self) -> None:
        await self._call(self.redis.aclose)
