"""Send random packets through a port, and sum what happens to them in batches."""

import math

import numpy as np

from solvers.numerics import Array
from solvers.ports.figures import DELAYS
from solvers.ports.model import Port
from solvers.ports.simulated.backlog_cells import BacklogCells
from solvers.simulation.inputs.feed import Feed
from solvers.simulation.inputs.packets import RandomPackets
from solvers.simulation.inputs.spells import Spells
from solvers.simulation.meter import allowed_effort, count_run
from solvers.simulation.runs.link import Link
from solvers.simulation.runs.logs import DelaySums
from solvers.simulation.runs.system import require_room
from solvers.simulation.sampling import stream
from solvers.simulation.statistics.batches import MOST_BATCHES, Batch
from solvers.simulation.statistics.cells import Cells, DelayCells, coarseness_for

_FIRST_BATCH = 16384
"""The fewest packets in a batch. The shortest run is thus a million, which resolves most quantiles at 99.9%."""
_PACKETS_PER_FLOW = 1024
"""With so many packets in a batch for each flow, sending them takes about as long as reading the flows' delays."""
_EFFORT_PER_PACKET = 8
"""Its arrival, its departure and their random numbers, at most, roughly."""
_EFFORT_PER_DELAY = 1000
"""What it costs to read one delay at the end of a batch."""
_FINE_FLOWS = 16
"""Up to this many flows have the finest cells. More of them share the same memory, in wider cells."""


class PortRun:
    """A port under way, until its events and random numbers come to `most_effort`.

    A batch has each delay, such as `flows.0.waiting_time`, as (Σ 1, Σ x, Σ x²), and as a histogram under `name.cells`.
    It has each flow's packets `offered` and `lost` and its `lost_bytes`, its `duration`, and `backlog_seen` as
    (Σ 1, Σ x) over the arrivals. With `times_backlog` it also has `backlog_bytes`, weighted by time.
    """

    def __init__(self, port: Port, seed: int, most_effort: int, times_backlog: bool) -> None:
        flows = port.flows
        require_room(len(DELAYS) * len(flows), len(flows), 0, "/flows")
        self.port, self.most_effort = port, allowed_effort(most_effort)
        arrivals = [flow.arrival for flow in flows]
        self.feed = Feed(arrivals, seed, Spells.of(arrivals, [port.sending_time(flow) for flow in flows]))
        self._packets = RandomPackets(self.feed, [flow.size for flow in flows], seed)
        scheduler = "fifo" if port.in_order_of_arrival else port.scheduler
        self.link = Link(scheduler, port.bytes_per_second, port.room, port.quanta.tolist(), self._add_delays)

        scale = port.largest_packet / port.bytes_per_second
        coarseness = coarseness_for(len(flows), _FINE_FLOWS)
        self._delay_cells = {
            f"flows.{index}.{delay}": DelayCells(scale, coarseness) for index in range(len(flows)) for delay in DELAYS
        }
        self.cells: dict[str, Cells] = dict(self._delay_cells)
        self._backlog_cells = BacklogCells(stream(seed, 1)) if times_backlog else None
        if self._backlog_cells:
            self.cells["backlog_bytes"] = self._backlog_cells
        self._delays = DelaySums({})
        self._sums: dict[str, Array] = {}
        """The other sums of the batch under way."""
        self._last_backlog, self._last_counts, self._other_effort = 0.0, False, 0
        count_run(lambda: self.effort)

    @property
    def effort(self) -> int:
        return self._packets.effort + self.link.events + self._other_effort

    @property
    def progress(self) -> float:
        """The share of its effort that the run has spent."""
        return self.effort / self.most_effort

    @property
    def first_batch(self) -> int:
        """Packets that give every flow some samples and leave effort for all batches, if the offsets allow that."""
        wanted = max(_FIRST_BATCH, _PACKETS_PER_FLOW * len(self.port.flows))
        affordable = max(self.most_effort // (_EFFORT_PER_PACKET * MOST_BATCHES), 1)
        entry_rate = max(self.feed.move_rate, sum(flow.arrival.rate for flow in self.port.flows))
        return math.ceil(max(min(wanted, affordable), min(self.feed.memory * entry_rate, self.most_effort)))

    def next_batch(self, packets: int) -> Batch | None:
        """The sums over this many more packets, or None if the run ends first."""
        self._sums = sums = {"duration": np.zeros(1), "backlog_seen": np.zeros(2)}
        self._delays = DelaySums(self._delay_cells)
        if cells := self._backlog_cells:
            sums["backlog_bytes"], sums["backlog_bytes.cells"] = np.zeros(3), np.zeros(len(cells.lowest))
        while packets > 0:
            if self.effort >= self.most_effort or self.link.overflowed:
                return None
            packets -= self._offer(packets)
        self.link.hand_on()
        if cells:
            sums["backlog_bytes.cells"] = cells.trimmed(sums["backlog_bytes.cells"])
        self._other_effort += _EFFORT_PER_DELAY * len(self.cells)
        return sums | self._delays.by_name() | self.link.take_counts()

    def _offer(self, most: int) -> int:
        """Offer one block, and tell its length. A gap counts if the entry before it does."""
        block, sums = self._packets.next_block(most), self._sums
        backlogs = self.link.offer(block)
        spans = block.gaps
        if not (self._last_counts and block.counts.all()):
            spans = spans * np.append(self._last_counts, block.counts[:-1])
        sums["duration"] += spans.sum()
        sums["backlog_seen"] += len(backlogs), backlogs.sum()
        if self._backlog_cells:
            starts, drains = np.append(self._last_backlog, backlogs[:-1]), spans * self.port.bytes_per_second
            self._backlog_cells.add(starts, drains, sums["backlog_bytes.cells"], sums["backlog_bytes"])
            self._other_effort += len(backlogs)
        self._last_backlog, self._last_counts = backlogs[-1], block.counts[-1]
        return len(backlogs)

    def _add_delays(self, flow: int, waits: Array, sojourns: Array) -> None:
        for delay, values in zip(DELAYS, (waits, sojourns), strict=True):
            self._delays.add(f"flows.{flow}.{delay}", values)
