"""The cache that replicas share through Redis. Requests never depend on it."""

import asyncio
import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from redis.exceptions import ResponseError

from service.dispatch.cache import Cache
from service.dispatch.cache.redis_link import RedisLink
from service.settings import Settings

log = logging.getLogger("sojourn")
_PROBE_SECONDS = 1.0
"""How often a Redis that is down is tried again."""
_LARGEST_ENTRY = 8 * 2**20
"""A longer answer would hold a connection for longer than a command may take."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _checksum(key: str, value: bytes) -> bytes:
    return hashlib.sha256(key.encode() + value).digest()


def _cause(error: Exception) -> dict[str, Any]:
    """Only the kind of error is logged: its text may quote the URL."""
    return {"fields": {"error": type(error).__name__}}


class RedisCache:
    """An entry is a checksum of its key and its answer, then the answer. `near` is tried first."""

    def __init__(self, url: str, settings: Settings, near: Cache, on_error: Callable[[], None]) -> None:
        self.link = RedisLink(url, settings)
        self.settings, self.near, self.on_error = settings, near, on_error
        self._outage: asyncio.Task[None] | None = None
        self._refusals: set[type] = set()

    async def _call(self, *command: str | bytes | int) -> Any:
        """The reply, or None. During an outage no request waits for Redis."""
        if self._outage:
            return None
        # Waiting for one of the connections is no sign of an outage, so it is not timed.
        async with self.link.turns:
            try:
                return None if self._outage else await self.link.ask(*command)
            except ResponseError as error:
                self._refused(error)
            except Exception as error:
                self._lost(error)
        self.on_error()
        return None

    def _refused(self, error: ResponseError) -> None:
        """A Redis that is full or read-only still answers, and its entries can be read."""
        if type(error) not in self._refusals:
            self._refusals.add(type(error))
            log.warning("Redis refuses a command; the others go on", extra=_cause(error))

    def _lost(self, error: Exception) -> None:
        if not self._outage:
            log.warning("SOJOURN_REDIS_URL leads to no Redis that lets us in; going on without it", extra=_cause(error))
            self._outage = asyncio.create_task(self._await_recovery())

    async def _await_recovery(self) -> None:
        while True:
            await asyncio.sleep(_PROBE_SECONDS)
            try:
                await self.link.drop_connections()
                await self.link.ask("MGET", "sojourn:probe")
            except Exception:
                self.on_error()
            else:
                log.info("Redis answers again")
                self._outage = None
                return

    async def get(self, key: str) -> bytes | None:
        if (value := await self.near.get(key)) is not None:
            return value
        # MGET reads a key of another type as absent, where GET would fail.
        (entry,) = await self._call("MGET", key) or [None]
        if entry is None:
            return None
        value = bytes(entry[_CHECKSUM_BYTES:])
        if entry[:_CHECKSUM_BYTES] != _checksum(key, value):
            self.on_error()
            return None
        await self.near.set(key, value)
        return value

    async def set(self, key: str, value: bytes) -> None:
        await self.near.set(key, value)
        if len(value) <= _LARGEST_ENTRY:
            await self._call("SET", key, _checksum(key, value) + value, "EX", self.settings.cache_ttl_seconds)

    async def close(self) -> None:
        if self._outage:
            self._outage.cancel()
        with suppress(Exception):
            await self.link.drop_connections()
