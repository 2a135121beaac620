"""The cache in this process, bounded in bytes."""

from cachetools import LRUCache

_OVERHEAD = 500
"""About what the key and the bookkeeping of one entry take."""


class MemoryCache:
    def __init__(self, max_bytes: int) -> None:
        self.entries: LRUCache[str, bytes] = LRUCache(max_bytes, getsizeof=lambda value: len(value) + _OVERHEAD)

    async def get(self, key: str) -> bytes | None:
        return self.entries.get(key)

    async def set(self, key: str, value: bytes) -> None:
        # One huge answer must not push out all the others.
        if len(value) + _OVERHEAD <= self.entries.maxsize / 2:
            self.entries[key] = value

    async def close(self) -> None:
        self.entries.clear()
