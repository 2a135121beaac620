"""Advice on the targets of a port."""

from functools import cached_property

from schemas.planning.measures import Target
from schemas.ports import PortRequest
from service.worker.operations.dimensioning.advice.base import Advice
from service.worker.operations.ports import build_port
from solvers.ports.model import Flow, Port

_SPEEDS = ("bits_per_second", "service_speed")
_SIZES = ("bytes", "weights")


class PortAdvice(Advice[PortRequest]):
    @property
    def takes_any_load(self) -> bool:
        return self.model.buffer_bytes is not None

    def why_unmoved(self, target: Target) -> str | None:
        subject, unlimited = target.subject, self.model.buffer_bytes is None and not self._varies_buffer
        if subject == "loss_probability" and unlimited:
            return "The port has no buffer_bytes, so every packet waits and none is lost. Set it, or bound a delay."
        if subject == "throughput" and unlimited and self._keeps_its_rate(target):
            return "The port has no buffer_bytes, so the throughput is the arrival rate. Set it, or bound a delay."
        if subject == "arrival_rate" and self._keeps_its_rate(target):
            return f"The flow's arrival rate does not depend on {self.vary}. Was throughput meant?"
        if subject == "offered_load" and self._varies_buffer:
            return "The offered load does not depend on the buffer. Was utilization meant?"
        if self.variable.field == "share" and self.model.scheduler != "drr":
            return f'A share counts only with "scheduler": "drr", and this port has {self.model.scheduler}.'
        if self.variable.field == "share" and not target.is_of_a_delay:
            return "All flows share the buffer, so the order of sending changes only the delays. Bound one of those."
        return None

    def why_out_of_reach(self, target: Target) -> str | None:
        buffer = self.model.buffer_bytes
        level = target.at_most if target.statistic in ("mean", "quantile") else target.at
        if buffer is None or self._varies_buffer or target.at_most is None or level is None:
            return None
        if target.subject == "backlog_bytes" and level >= buffer:
            return f"The backlog never exceeds the buffer of {buffer} bytes. For overflows, bound loss_probability."
        longest = buffer / self._port.bytes_per_second
        if target.is_of_a_delay and self._port.in_order_of_arrival and self.vary not in _SPEEDS and level >= longest:
            return (
                f"The link sends a full buffer in {longest:.6g} s, so no packet takes longer. Times are in seconds, "
                'and 20 ms is "20ms".'
            )
        return None

    def why_hopeless(self, target: Target) -> str | None:
        return self._too_large_for_the_buffer(target) or self._more_than_is_offered(target)

    def why_missed(self, target: Target, value: float) -> str | None:
        return super().why_missed(target, value) or self._overload(target) or self._sending_takes_too_long(target)

    @cached_property
    def _port(self) -> Port:
        return build_port(self.model, [])

    @property
    def _varies_buffer(self) -> bool:
        return self.vary == "buffer_bytes"

    def _flow(self, target: Target) -> Flow | None:
        return None if target.member is None else self._port.flows[target.member]

    def _keeps_its_sizes(self, target: Target) -> bool:
        return not (self.variable.is_within(f"flows.{target.member}") and self.variable.field in _SIZES)

    def _keeps_its_rate(self, target: Target) -> bool:
        return self.vary != "arrival_scale" and not self.variable.is_within(f"flows.{target.member}")

    def _too_large_for_the_buffer(self, target: Target) -> str | None:
        flow, buffer = self._flow(target), self.model.buffer_bytes
        if flow is None or buffer is None or self._varies_buffer or not self._keeps_its_sizes(target):
            return None
        share = float(flow.size.masses[flow.size.values > buffer].sum())
        if target.subject != "loss_probability" or target.at_most is None or share <= target.at_most:
            return None
        return (
            f"A share of {share:.6g} of the packets of {flow.name!r} is larger than the buffer of {buffer} bytes, and "
            "always lost. Raise buffer_bytes."
        )

    def _more_than_is_offered(self, target: Target) -> str | None:
        flow = self._flow(target)
        if flow is None or target.subject != "throughput" or not self._keeps_its_rate(target):
            return None
        if (target.at_least or 0) <= flow.arrival.rate:
            return None
        return f"The throughput counts packets, and {flow.name!r} offers only {flow.arrival.rate:.6g} a second."

    def _overload(self, target: Target) -> str | None:
        if not self._varies_buffer or target.subject not in ("loss_probability", "throughput"):
            return None
        if (load := self._port.offered_load) <= 1:
            return None
        return (
            f"The offered load is {load:.6g}, so at least {1 - 1 / load:.6g} of the bytes are lost whatever the "
            "buffer. Bring the load under 1 first, with more bits_per_second or less traffic."
        )

    def _sending_takes_too_long(self, target: Target) -> str | None:
        flow = self._flow(target)
        if flow is None or target.subject != "sojourn_time" or self.vary in _SPEEDS:
            return None
        if target.at_most is None or not self._keeps_its_sizes(target):
            return None
        mean = self._port.sending_time(flow).mean
        if target.statistic == "tail" or target.at_most > mean:
            return None
        return f"sojourn_time includes the sending, which takes {mean:.6g} s on average. Was waiting_time meant?"
