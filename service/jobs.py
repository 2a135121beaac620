"""What the service asks of a worker, and what it gets back."""

import re
import struct
from dataclasses import dataclass
from typing import Protocol

from pydantic import BaseModel

from schemas.problem import Problem

FRAME = struct.Struct("!Q")
"""The length that comes before each pickled message on a worker's pipes."""
WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"),
    # glibc would hand each large temporary back to the system, and fault it in again page by page.
    "MALLOC_MMAP_THRESHOLD_": str(16 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(48 * 2**20),
}
_INSIDE_NUMBER_LIST = re.compile(rb"\n(?: ++(?=[-0-9])|(?<=[0-9]\n) ++(?=\]))")


@dataclass(frozen=True)
class Solve:
    operation: str
    request: BaseModel
    model_hash: str


@dataclass(frozen=True)
class Render:
    format: str
    answer: bytes


@dataclass(frozen=True)
class Outcome:
    """An answer or a problem. `family` names the kind of model, for metrics."""

    result: bytes | Problem
    family: str
    seconds: float


Job = Solve | Render


class Runner(Protocol):
    size: int

    @property
    def ready(self) -> bool:
        """Whether a new job would be taken."""

    async def run(self, job: Job, patient: bool = False) -> Outcome:
        """Do a job. A `patient` one belongs to a request under way, and is not turned away."""


def to_json(answer: BaseModel) -> bytes:
    """Indented for a reader with curl, but with each list of numbers on one line."""
    text = answer.__pydantic_serializer__.to_json(answer, indent=2, exclude_unset=True)
    return _INSIDE_NUMBER_LIST.sub(b"", text) + b"\n"
