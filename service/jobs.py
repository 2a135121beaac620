"""What the service asks of a worker, and what it gets back."""

import re
import struct
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar

from pydantic import BaseModel

from schemas.kinds import Kind
from schemas.problem import Problem
from service.packed import Packed

T = TypeVar("T")
FRAME = struct.Struct("!Q")
"""The length that comes before each pickled message on a worker's pipes."""
WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"),
    # glibc would hand each large temporary back to the system, and fault it in again page by page.
    "MALLOC_MMAP_THRESHOLD_": str(16 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(48 * 2**20),
    # Jupyter exports a backend that only its own environment has, and matplotlib refuses to load without it.
    "MPLBACKEND": "svg",
}
"""What a process that solves must have set before it loads the numerical libraries: above all, one thread."""
FEW_POINTS = 5
"""The text of a model over time shows the tails of so many points at most, so only these need `far_tail`."""
_INSIDE_NUMBER_LIST = re.compile(rb"\n(?: ++(?=[-0-9])|(?<=[0-9]\n) ++(?=\]))")
"""A line break and its indent, before a number or between a number and the bracket that closes its list."""
progress: ContextVar[Callable[[str], None]] = ContextVar("progress", default=lambda words: None)
"""Hears how far a long request has come. Only the command listens."""


@dataclass(frozen=True)
class Legend:
    """What text and plots say that the JSON answer does not hold.

    "350ms" and 0.35 have one hash and one JSON answer, but only the first is known to be in seconds.
    """

    in_seconds: bool = False
    varied: Kind | None = None
    """The kind of what a sweep or a dimensioning varies, if its unit is known."""
    stated: dict[str, float] = field(default_factory=dict)
    """Numbers of the model to show beside its figures, by the names of their fields."""
    names: dict[str, str] = field(default_factory=dict)
    """The names of flows and classes by their paths, such as `flows.0`, where measures refer to them so."""
    moves: dict[str, str] = field(default_factory=dict)
    """The words for a chain's varied move by its path, such as `rate from up to down` for `rates.0.2`."""
    loss: float | None = None
    """The loss that a trace's buffer is sized for."""
    items: tuple["Legend", ...] = ()
    """One for each item of a batch."""


@dataclass(frozen=True)
class _Planned:
    legend: Legend | None = field(default=None, kw_only=True)
    """Only a `Read` for text or a plot asks for one."""


@dataclass(frozen=True)
class Point:
    """The model of a packed sweep at one of its values. The worker that solves it builds and validates it."""

    sweep: Packed
    value: float


@dataclass(frozen=True)
class Upload:
    """A caller's file, at a path where a worker can open it."""

    path: str
    digest: str


class OnFile(BaseModel, Generic[T]):
    """The request of a route that takes a file."""

    options: T
    path: str


@dataclass(frozen=True)
class Solve(_Planned):
    """Answer one request by `operation`, as the table of routes names it.

    One that takes `many_solves` has the time limit of a batch.
    """

    operation: str
    request: Packed | Point
    model_hash: str
    many_solves: bool = False

    @property
    def family(self) -> str:
        return self.operation.rpartition(".")[2]


@dataclass(frozen=True)
class Sweep(_Planned):
    """`points_hash` names what all the points have in common, so that sweeps with equal values share their points."""

    request: Packed
    model_hash: str
    points_hash: str
    vary: str
    values: list[float]
    labels: list[str]


@dataclass(frozen=True)
class Batch(_Planned):
    """An item that is not valid is already a problem."""

    items: list[Solve | Sweep | Problem]
    model_hash: str


Plan = Solve | Sweep | Batch
"""A request that has been read: all that the HTTP process needs to know of it."""


@dataclass(frozen=True)
class Read:
    """Turn a body into a plan. `report_flag` is set in the request's report, for a format that shows more than JSON."""

    path: str
    body: bytes
    report_flag: Literal["plot", "far_tail"] | None = None
    with_legend: bool = False
    family = "read"


@dataclass(frozen=True)
class Render:
    """Turn a JSON answer into another format."""

    format: str
    answer: bytes
    legend: Legend | None = None

    @property
    def family(self) -> str:
        return self.format


Job = Read | Solve | Render


@dataclass(frozen=True)
class Ready:
    """A worker's first message. `needs_preparing` says that the cache on disk may lack some compiled code."""

    needs_preparing: bool


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """What a job made, or its problem. `family` names the kind of work, for metrics.

    A `passing` problem comes from the state of this replica and not from the request.
    """

    result: T | Problem
    family: str
    seconds: float
    passing: bool = False


def to_json(answer: BaseModel) -> bytes:
    """Indented for a reader with curl, but with each list of numbers on one line."""
    text = answer.__pydantic_serializer__.to_json(answer, indent=2, exclude_unset=True)
    return _INSIDE_NUMBER_LIST.sub(b"", text) + b"\n"
