"""The backlog of a port, at its own buffer or at many."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from solvers.arguments import refuse, require_count
from solvers.errors import Inaccurate, Note, require_stable
from solvers.measures.results import gap, passed
from solvers.numerics import Array
from solvers.numerics.gth import Trapped
from solvers.ports.backlog.delays import Refinable, always_zero
from solvers.ports.backlog.equilibrium import Equilibrium, Levels
from solvers.ports.backlog.losses import Losses
from solvers.ports.backlog.results import Backlog, FlowBacklog
from solvers.ports.backlog.routes import LOSS_FLOOR, RAREST, SHORT, Found, Routes
from solvers.ports.backlog.traffic import Sizes, Traffic, require_markovian
from solvers.ports.model import Port

_IN_CELLS = "the backlog in cells of bytes, by passages from the full end"
_WITH_MIDDLE = "the backlog in cells at the ends of the buffer, and in doubled polynomial elements between"
_NOTHING_FITS = "no packet fits the buffer"
_BELOW_FLOOR = Note("below_floor", f"A loss under {LOSS_FLOOR:.0e} was lost in its own error, and is given as 0.")
_TRAPPED = "The rates of this port are too far apart for floating-point numbers."
_UNSTABLE_ADVICE = "Bring it under 1, or set buffer_bytes."


class Buffers:
    """A port with its buffer left open. What does not depend on the buffer is worked out once, when first needed."""

    def __init__(self, port: Port) -> None:
        require_markovian(port)
        self.port = port
        self._laws = [Sizes.of(flow) for flow in port.flows]
        self._sizes = np.unique(np.concatenate([law.values for law in self._laws]))
        self._rates = np.array([flow.arrival.rate for flow in port.flows])
        self._load = math.fsum(self._rates * [law.mean for law in self._laws]) / port.bytes_per_second
        self._routes: dict[int, Routes] = {}
        self._losses: dict[Routes, Losses] = {}

    def _routes_for(self, buffer: float) -> Routes:
        """Buffers that hold the same sizes share their traffic."""
        fitting = int(np.searchsorted(self._sizes, buffer, side="right"))
        if fitting not in self._routes:
            self._routes[fitting] = Routes(Traffic(self.port, self._laws, buffer))
        return self._routes[fitting]

    @cached_property
    def longest_jump(self) -> int:
        """The bytes of the largest batch of the largest packets. With this much room left, nothing is dropped."""
        return int(self._reaches(self._sizes[-1:])[0])

    @property
    def scanned_up_to(self) -> int:
        """Up to this buffer, `losses` reads all from one pass. A longer buffer is a small solve of its own."""
        return SHORT * self.longest_jump

    def losses(self, buffers: Sequence[int] | Array) -> Array:
        """[buffer, flow]: each flow's loss probability with each of these buffers, in bytes."""
        given = np.asarray(buffers)
        if given.ndim != 1 or (len(given) and not (given.dtype.kind in "iu" and given.min() >= 1)):
            refuse("buffers", "a list of whole numbers that are at least 1", buffers)
        distinct, places = np.unique(given.astype(np.int64), return_inverse=True)
        losses = np.ones((len(distinct), len(self._laws)))
        reaches = self._reaches(distinct)
        long = distinct > SHORT * reaches
        short = (reaches > 0) & ~long
        if short.any():
            # The traffic of the longest serves all, as the descent drops what does not fit.
            holding = min(self._sizes[-1], SHORT * reaches[short].max())
            losses[short] = self._losses_of(holding, Losses.short, distinct[short])
        fitting = np.searchsorted(self._sizes, distinct, side="right")
        for count in np.unique(fitting[long & (reaches > 0)]):
            alike = long & (fitting == count)
            losses[alike] = self._losses_of(self._sizes[count - 1], Losses.long, distinct[alike])
        return np.asarray(losses[places])

    def _reaches(self, buffers: Array) -> Array:
        """The longest jump in each buffer, which is 0 if no packet fits."""
        reaches = np.zeros(len(buffers))
        for stream in self._routes_for(math.inf).traffic.streams:
            largest = np.append(0, stream.sizes.values)[stream.sizes.count_up_to(buffers)]
            reaches = np.maximum(reaches, len(stream.batches) * largest.astype(float))
        return reaches

    def _losses_of(self, largest: float, find: Callable[[Losses, Array], Array], buffers: Array) -> Array:
        routes = self._routes_for(largest)
        try:
            of_streams = find(self._losses.setdefault(routes, Losses(routes)), buffers)
        except Trapped:
            raise Inaccurate(_TRAPPED) from None
        return _of_flows(routes.traffic, of_streams)

    def solve(self, buffer_bytes: int | None) -> Backlog:
        """The port with this buffer. None is an unlimited one."""
        if buffer_bytes is None:
            require_stable(self._load, advice=_UNSTABLE_ADVICE)
        else:
            require_count(1, buffer_bytes=buffer_bytes)
        buffer = math.inf if buffer_bytes is None else float(buffer_bytes)
        if buffer < self._sizes[0]:
            flows = tuple(FlowBacklog(rate, 0.0, 1.0, None, None) for rate in self._rates.tolist())
            return Backlog(_NOTHING_FITS, {}, self._load, 0.0, 1.0, always_zero(), flows)
        solutions = self._routes_for(buffer).equilibria(buffer)
        try:
            found = next(solutions)
        except Trapped:
            raise Inaccurate(_TRAPPED) from None
        return self._result(found, Refinable(found.equilibrium, (finer.equilibrium for finer in solutions)))

    def _result(self, found: Found, laws: Refinable) -> Backlog:
        whole, traffic, speed = found.equilibrium, found.equilibrium.traffic, self.port.bytes_per_second
        accuracy = passed(_checks(found))
        losses = _of_flows(traffic, found.lost * found.resolved / traffic.rates)
        flows = [FlowBacklog(rate, 0.0, 1.0, None, None) for rate in self._rates.tolist()]
        notes = [] if np.all(found.resolved) else [_BELOW_FLOOR]
        for index, (stream, seen) in enumerate(zip(traffic.streams, whole.seen, strict=True)):
            rate, admitted = flows[stream.flow].arrival_rate, seen.before.total / traffic.rates[index]
            if admitted > RAREST:
                loss = float(losses[stream.flow])
                throughput = rate * float(1 - loss if loss < 1 / 2 else admitted * traffic.fitting[stream.flow])
                delays = (laws.delay(levels, speed) for levels in _levels_of(index))
                flows[stream.flow] = FlowBacklog(rate, throughput, loss, *delays)
            else:
                name = self.port.flows[stream.flow].name
                message = f"Under {RAREST:.0e} of the packets of {name!r} find room, so their delays are not given."
                notes.append(Note("never_admitted", message))
        return Backlog(
            method=_IN_CELLS if found.error is None else _WITH_MIDDLE,
            accuracy=accuracy,
            offered_load=self._load,
            utilization=float(whole.busy.sum() / (whole.busy.sum() + whole.idle.sum())),
            loss_probability=min(float(losses @ self._rates / self._rates.sum()), 1.0),
            backlog_bytes=laws.delay(lambda finest: finest.in_time, 1.0),
            flows=tuple(flows),
            notes=tuple(notes),
        )


def solve_backlog(port: Port) -> Backlog:
    """The losses, the backlog and the FIFO delays of a port whose flows are all Markovian."""
    return Buffers(port).solve(port.buffer_bytes)


def _levels_of(stream: int) -> tuple[Callable[[Equilibrium], Levels], ...]:
    return (lambda whole: whole.seen[stream].before), (lambda whole: whole.seen[stream].after)


def _of_flows(traffic: Traffic, of_streams: Array) -> Array:
    """[..., flow]: the losses of the flows, from those of their packets that an empty buffer would hold."""
    losses = np.ones((*of_streams.shape[:-1], len(traffic.fitting)))
    flows = [stream.flow for stream in traffic.streams]
    losses[..., flows] = traffic.oversized[flows] + traffic.fitting[flows] * np.maximum(of_streams, 0)
    return np.minimum(losses, 1)


def _checks(found: Found) -> dict[str, float]:
    whole, traffic = found.equilibrium, found.equilibrium.traffic
    lost = np.array([seen.lost for seen in whole.seen])
    admitted = np.array([seen.before.total for seen in whole.seen])
    floors = LOSS_FLOOR * traffic.rates
    checks = {
        "total_probability": gap(whole.in_time.total, 1.0),
        "phase_balance": float(abs(whole.busy + whole.idle - traffic.stationary).sum()),
        "arrival_rate": gap(admitted + lost, traffic.rates),
        "utilization": gap(float(whole.busy.sum()), math.fsum(seen.carried for seen in whole.seen)),
        "loss_both_ways": gap(lost + floors, found.lost + floors),
    }
    return checks if found.error is None else checks | {"error_estimate": found.error}
