"""Connections to Redis, with one time limit for connecting and another for a command."""

import asyncio
import re
from typing import Any
from urllib.parse import quote

from redis.asyncio import ConnectionPool
from redis.exceptions import ResponseError

from service.settings import BadSetting, Settings

_CONNECTIONS = 32
"""Enough for 400 look-ups a second from a Redis that is 70 ms away. `?max_connections=` in the URL overrides it."""
_USER_AND_PASSWORD = re.compile(r"^(rediss?://)((?:(?!\?\w+=).)*)(?=@)")
"""All up to the last @ that comes before the options."""


class HandshakeRefused(Exception):
    """Redis answers, but not to this URL: it has no such database, for one."""


def _escaped(url: str) -> str:
    """Generated passwords hold characters such as / and #, and people paste them in as they are."""
    return _USER_AND_PASSWORD.sub(lambda found: found[1] + quote(found[2], safe=":%"), url)


def _pool(url: str) -> ConnectionPool:
    """redis-py looks at the options only when it makes a connection, so one is made here, and never opened."""
    try:
        pool: ConnectionPool = ConnectionPool.from_url(_escaped(url), max_connections=_CONNECTIONS)
        pool.make_connection()  # type: ignore[no-untyped-call]
    except Exception as error:
        cause = f"{_fault_in(url, error)}; the form is redis://USER:PASSWORD@HOST:PORT/DATABASE"
        raise BadSetting("redis_url", cause) from None
    return pool


def _fault_in(url: str, error: Exception) -> str:
    """The error's own text may quote the password. So may the name of an option, if it stands before an @."""
    if found := re.search(r"unexpected keyword argument '(\w+)'", str(error)):
        option = found[1]
        _, _, after_it = url.partition(f"{option}=")
        if "@" not in after_it:
            return f"Redis has no option {option!r}"
    return "its port or an option cannot be read"


class RedisLink:
    """Whoever calls `ask` holds one of the `turns`, so that the pool never runs out."""

    def __init__(self, url: str, settings: Settings) -> None:
        self.pool, self.settings = _pool(url), settings
        self.turns = asyncio.Semaphore(self.pool.max_connections)

    async def ask(self, *command: str | bytes | int) -> Any:
        # This also replaces a connection that an earlier Redis closed.
        try:
            async with asyncio.timeout(self.settings.redis_connect_timeout_seconds):
                connection = await self.pool.get_connection()  # type: ignore[no-untyped-call]
        except ResponseError:
            raise HandshakeRefused from None
        try:
            # redis-py closes a connection whose command is cut short, so no later one reads its reply.
            async with asyncio.timeout(self.settings.redis_timeout_seconds):
                await connection.send_command(*command)
                return await connection.read_response(disable_decoding=True)
        finally:
            await self.pool.release(connection)

    async def drop_connections(self) -> None:
        """After a fault in the network, the idle ones may be dead without knowing it."""
        async with asyncio.timeout(self.settings.redis_connect_timeout_seconds):
            await self.pool.disconnect(inuse_connections=False)
