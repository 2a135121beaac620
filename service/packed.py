"""A validated request as bytes, which the HTTP process can hold and pass on without looking inside."""

import pickle
import zlib
from dataclasses import dataclass
from typing import Any, Self

from pydantic import BaseModel

_WORTH_COMPRESSING = 2**16
"""A pickled number takes nine bytes where the body may have had two. Compressed, a request is about its body's size."""


@dataclass(frozen=True)
class Packed:
    """Only this replica's own processes write these bytes, so they are safe to unpickle."""

    data: bytes
    compressed: bool

    @classmethod
    def of(cls, request: BaseModel) -> Self:
        data = pickle.dumps(request)
        compressed = len(data) > _WORTH_COMPRESSING
        return cls(zlib.compress(data, zlib.Z_BEST_SPEED) if compressed else data, compressed)

    def unpack(self) -> Any:
        return pickle.loads(zlib.decompress(self.data) if self.compressed else self.data)
