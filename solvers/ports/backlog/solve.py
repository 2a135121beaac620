"""The backlog of a port, at its own buffer or at many."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from solvers.arguments import refuse, require_count
from solvers.errors import Inaccurate, Note, require_stable
from solvers.laws.atoms import ZERO
from solvers.measures.accuracy import COUNT_FLOOR
from solvers.measures.delay import Delay
from solvers.measures.results import gap, passed
from solvers.numerics import Array
from solvers.numerics.gth import Trapped
from solvers.ports.backlog.choice import RAREST, SHORT, Methods, Solution
from solvers.ports.backlog.law.delays import Refinable
from solvers.ports.backlog.losses import Losses
from solvers.ports.backlog.results import Backlog, FlowBacklog
from solvers.ports.backlog.traffic import Sizes, Traffic, require_markovian
from solvers.ports.model import Port
from solvers.ports.structure import NOTHING_FITS, UNSTABLE_ADVICE

_IN_CELLS = "the backlog in cells of bytes, by passages from the full end"
_WITH_MIDDLE = "the backlog in cells at the ends of the buffer, and in doubled polynomial elements between"
_BELOW_FLOOR = Note("below_floor", f"A loss under {COUNT_FLOOR:.0e} was lost in its own error, and is given as 0.")
_TRAPPED = "The rates of this port are too far apart for floating-point numbers."


class Buffers:
    """A port with its buffer left open. What does not depend on the buffer is worked out once, when first needed."""

    def __init__(self, port: Port) -> None:
        require_markovian(port)
        self.port = port
        self._laws = [Sizes.of(flow) for flow in port.flows]
        self._sizes = np.unique(np.concatenate([law.values for law in self._laws]))
        self._rates = np.array([flow.arrival.rate for flow in port.flows])
        self._load = math.fsum(self._rates * [law.mean for law in self._laws]) / port.bytes_per_second
        self._methods: dict[int, Methods] = {}
        self._losses: dict[Methods, Losses] = {}

    def _methods_for(self, buffer: float) -> Methods:
        """Buffers that hold the same sizes share their traffic."""
        fitting = int(np.searchsorted(self._sizes, buffer, side="right"))
        if fitting not in self._methods:
            self._methods[fitting] = Methods(Traffic.of(self.port, self._laws, buffer))
        return self._methods[fitting]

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
        for stream in self._methods_for(math.inf).traffic.streams:
            largest = np.append(0, stream.sizes.values)[stream.sizes.count_up_to(buffers)]
            reaches = np.maximum(reaches, len(stream.batches) * largest.astype(float))
        return reaches

    def _losses_of(self, largest: float, find: Callable[[Losses, Array], Array], buffers: Array) -> Array:
        methods = self._methods_for(largest)
        try:
            of_streams = find(self._losses.setdefault(methods, Losses(methods)), buffers)
        except Trapped:
            raise Inaccurate(_TRAPPED) from None
        return _of_flows(methods.traffic, of_streams)

    def solve(self, buffer_bytes: int | None) -> Backlog:
        """The port with this buffer. None is an unlimited one."""
        if buffer_bytes is None:
            require_stable(self._load, advice=UNSTABLE_ADVICE)
        else:
            require_count(1, buffer_bytes=buffer_bytes)
        buffer = math.inf if buffer_bytes is None else float(buffer_bytes)
        if buffer < self._sizes[0]:
            return Backlog(NOTHING_FITS, {}, self._load, 0.0, 1.0, Delay.of(ZERO), tuple(self._all_lost()))
        solutions = self._solutions(buffer)
        solution = next(solutions)
        return self._result(solution, Refinable(solution.equilibrium, (finer.equilibrium for finer in solutions)))

    def _solutions(self, buffer: float) -> Iterator[Solution]:
        """Ever finer ones. All but the first are made only when a tail asks for them."""
        try:
            yield from self._methods_for(buffer).equilibria(buffer)
        except Trapped:
            raise Inaccurate(_TRAPPED) from None

    def _all_lost(self) -> list[FlowBacklog]:
        return [FlowBacklog(rate, 0.0, 1.0, None, None) for rate in self._rates.tolist()]

    def _result(self, solution: Solution, laws: Refinable) -> Backlog:
        whole, traffic, speed = solution.equilibrium, solution.equilibrium.traffic, self.port.bytes_per_second
        accuracy = passed(_checks(solution))
        losses = _of_flows(traffic, solution.lost * solution.resolved / traffic.rates)
        flows = self._all_lost()
        notes = [] if np.all(solution.resolved) else [_BELOW_FLOOR]
        for index, (stream, seen) in enumerate(zip(traffic.streams, whole.seen, strict=True)):
            rate, admitted = flows[stream.flow].arrival_rate, seen.before.total / traffic.rates[index]
            if admitted > RAREST:
                loss = float(losses[stream.flow])
                # Of the shares that are lost and admitted, the smaller one has the more digits.
                throughput = rate * float(1 - loss if loss < 1 / 2 else admitted * traffic.fitting[stream.flow])
                wait, sojourn = _fifo_delays(laws, index, speed)
                flows[stream.flow] = FlowBacklog(rate, throughput, loss, wait, sojourn)
            else:
                name = self.port.flows[stream.flow].name
                message = f"Under {RAREST:.0e} of the packets of {name!r} find room, so their delays are not given."
                notes.append(Note("never_admitted", message))
        return Backlog(
            method=_IN_CELLS if solution.error is None else _WITH_MIDDLE,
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


def _fifo_delays(laws: Refinable, stream: int, bytes_per_second: float) -> tuple[Delay, Delay]:
    """A packet waits for the level that it finds, and leaves after the level that it makes."""
    wait = laws.delay(lambda whole: whole.seen[stream].before, bytes_per_second)
    return wait, laws.delay(lambda whole: whole.seen[stream].after, bytes_per_second)


def _of_flows(traffic: Traffic, of_streams: Array) -> Array:
    """[..., flow]: the losses of the flows, from those of their packets that an empty buffer would hold."""
    losses = np.ones((*of_streams.shape[:-1], len(traffic.fitting)))
    flows = [stream.flow for stream in traffic.streams]
    losses[..., flows] = traffic.oversized[flows] + traffic.fitting[flows] * np.maximum(of_streams, 0)
    return np.minimum(losses, 1)


def _checks(solution: Solution) -> dict[str, float]:
    whole, traffic = solution.equilibrium, solution.equilibrium.traffic
    lost = np.array([seen.lost for seen in whole.seen])
    admitted = np.array([seen.before.total for seen in whole.seen])
    floors = COUNT_FLOOR * traffic.rates
    checks = {
        "total_probability": gap(whole.in_time.total, 1.0),
        "phase_balance": float(abs(whole.busy + whole.idle - traffic.stationary).sum()),
        "arrival_rate": gap(admitted + lost, traffic.rates),
        "utilization": gap(float(whole.busy.sum()), math.fsum(seen.carried for seen in whole.seen)),
        "loss_both_ways": gap(lost + floors, solution.lost + floors),
    }
    return checks if solution.error is None else checks | {"error_estimate": solution.error}
