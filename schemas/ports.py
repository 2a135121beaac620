"""The output port of a switch or router. Times are in seconds, and sizes in bytes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.arrivals import Arrivals
from schemas.base import FILLED, Flag, Input, Name, Output, Weights, broken, require_distinct, require_weights
from schemas.kinds import IN_PACKETS, Kind
from schemas.report import Report
from schemas.results import Answer, Delay, Quantile, Simulated
from schemas.simulation import Simulation
from schemas.units import BitRate, PositiveWeight

MOST_BYTES = 10**15
"""Sums of sizes up to this are still whole numbers in floating point."""
Bytes = Annotated[int, Field(strict=True, ge=1, le=MOST_BYTES), Kind.SIZE]


class PortFlow(Input):
    """One flow of packets. The size of each is drawn at random from `bytes`."""

    name: Name
    """A name for the answer to use."""
    arrival: Annotated[Arrivals, IN_PACKETS]
    """How its packets come. A rate may be in packets or bits: 500/s or 20Mbit/s."""
    bytes: Annotated[list[Bytes], FILLED]
    """The size of its packets, or several sizes."""
    weights: Weights | None = None
    """How common each size is, in any scale. All are equally common by default."""
    share: PositiveWeight | None = None
    """Its part of the link under `drr`, in any scale. Give one to every flow, or to none for equal parts."""

    @model_validator(mode="after")
    def _is_a_flow(self) -> Self:
        if self.weights is not None:
            require_weights("/weights", self.weights, len(self.bytes), "size")
        if self.arrival.type == "finite_source":
            detail = "A finite_source waits for its own packets, and a port's flows do not. Use on_off or periodic."
            raise broken("/arrival/type", detail)
        return self


class PortRequest(Input):
    """Flows that share the buffer and the link of one output port. Times are in seconds."""

    bits_per_second: BitRate
    """The speed of the link, such as 100Mbit/s."""
    buffer_bytes: Bytes | None = Field(default=None, examples=["512KiB"])
    """The buffer, for all bytes not yet sent. A packet that does not fit whole is dropped. Unlimited by default."""
    scheduler: Literal["fifo", "priority", "drr"] = "fifo"
    """`fifo` sends in order of arrival. `priority` is strict: the first flow goes first, but interrupts no packet.
    `drr` is deficit round robin."""
    flows: Annotated[list[PortFlow], FILLED]
    """The traffic. Under `priority`, list the most urgent flow first."""
    approximate: Flag = False
    """Simulate, with intervals, a port that is too large for the exact method."""
    simulation: Simulation | None = None
    """Simulate every figure, even where there is an exact method."""
    report: Report = Field(default_factory=Report)
    """What to give beyond the means. A port takes `times`, `quantiles` and `plot`."""

    @model_validator(mode="after")
    def _flows_agree(self) -> Self:
        require_distinct("/flows", [flow.name for flow in self.flows])
        unshared = [index for index, flow in enumerate(self.flows) if flow.share is None]
        if self.scheduler == "drr" and 0 < len(unshared) < len(self.flows):
            raise broken(f"/flows/{unshared[0]}/share", "Give a share to every flow, or to none for equal parts.")
        return self


class BacklogTailPoint(Output):
    """P(backlog > bytes)."""

    bytes: float
    """The backlog."""
    probability: float | None
    """The probability, or null with a warning."""


class Backlog(Output):
    """The bytes not yet sent, at a random time."""

    mean: float | None
    """The mean, or null with a warning."""
    variance: float | None
    """The variance, or null with a warning."""
    quantiles: list[Quantile] | None
    """The quantiles in `report.quantiles`, or null with a warning."""
    tail: list[BacklogTailPoint] | None = None
    """The curve of its tail, under `report.plot`."""


class PortFlowAnswer(Output):
    """One flow of a port."""

    name: str
    """The name from the request."""
    arrival_rate: float
    """Packets offered a second."""
    throughput: float | None
    """Packets sent a second. Like the loss, it is null only if a simulation cannot resolve it."""
    loss_probability: float | None
    """The share of its packets that are dropped."""
    waiting_time: Delay | None
    """The time from the arrival of an admitted packet until its first bit is sent. Null if no packet fits."""
    sojourn_time: Delay | None
    """The time from the arrival of an admitted packet until its last bit is sent. Null if no packet fits."""


class _PortFigures(Output):
    loss_probability: float | None
    """The share of all packets that are dropped. Null only if a simulation cannot resolve it."""
    utilization: float | None
    """The share of time that the link sends. Null only if a simulation cannot resolve it."""
    offered_load: float
    """The bits offered a second, over the speed of the link."""


class PortAnswer(Simulated, Answer, _PortFigures):
    """A port in equilibrium. `intervals` lists the figures that are not exact."""

    backlog_bytes: Backlog
    """The bytes not yet sent, at a random time."""
    flows: list[PortFlowAnswer]
    """The flows, in the order of the request."""
