"""A switch port for its compiled loop: give it packets from anywhere, and it hands on their delays."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from solvers.numerics import Array
from solvers.simulation.loops import port as layout
from solvers.simulation.loops.port import Output, Packets, run_port
from solvers.simulation.loops.records import NOBODY
from solvers.simulation.runs.logs import lengthened
from solvers.simulation.sampling import BLOCK

Sink = Callable[[int, Array, Array], None]
"""Takes a flow's number, and the waits and sojourns of its next packets. The arrays are used again after the call."""

SCHEDULERS = {"fifo": layout.FIFO, "priority": layout.PRIORITY, "drr": layout.ROUND_ROBIN}
MOST_HELD = 2**23
"""No more packets than this can wait. They take 200 MB."""
_FIRST_ROOM = 1024
_LOG_ENTRIES = 2**20
"""The logs of all flows together have at most so many entries."""


class Link:
    """A port that starts empty. Under `drr`, flow i gains quanta[i] bytes a turn, and no packet is larger."""

    def __init__(
        self, scheduler: str, bytes_per_second: float, room: float, quanta: Sequence[float], sink: Sink
    ) -> None:
        state, lines = np.zeros(1, layout.STATE), np.zeros(len(quanta), layout.LINE)
        state["scheduler"], state["bytes_per_second"], state["room"] = SCHEDULERS[scheduler], bytes_per_second, room
        state["free"] = state["turn"] = lines["head"] = NOBODY
        lines["quantum"] = quanta
        logs = np.zeros((2, len(lines), min(BLOCK, _LOG_ENTRIES // len(lines))))
        self._port = Output(state, lines, np.zeros(_FIRST_ROOM, layout.PACKET), logs[0], logs[1])
        self._state, self._sink = state[0], sink
        self.overflowed = False
        """Whether `MOST_HELD` packets came to wait. The link has stopped then."""

    @property
    def events(self) -> int:
        """Arrivals and departures so far, and as much again as the scheduler's choices took."""
        return int(self._state["events"])

    def offer(self, packets: Packets) -> Array:
        """Let these packets come. The result is the backlog just after each, in bytes."""
        state, backlogs = self._state, np.zeros(len(packets.gaps))
        state["offered"] = 0
        while state["offered"] < len(backlogs) and not self.overflowed:
            run_port(self._port, packets, backlogs)
            if state["must_return"]:
                state["must_return"] = False
                self.hand_on(least=self._port.waits.shape[1] // 2)
                self._make_room()
        state["events"] += 2 * len(backlogs)
        return backlogs

    def empty(self) -> None:
        """Send all that waits, and hand on every delay."""
        self.offer(Packets.blank(1)._replace(gaps=np.array([math.inf])))
        self.hand_on()

    def hand_on(self, least: int = 1) -> None:
        """Give the sink the delays of each flow that has logged at least so many."""
        port, logged = self._port, self._port.lines["logged"]
        for flow in np.flatnonzero(logged >= least).tolist():
            self._sink(flow, port.waits[flow, : logged[flow]], port.sojourns[flow, : logged[flow]])
            logged[flow] = 0

    def _make_room(self) -> None:
        if self._state["unused"] == (room := len(self._port.held)):
            self.overflowed = room >= MOST_HELD
            if not self.overflowed:
                self._port = self._port._replace(held=lengthened(self._port.held, 2 * room))

    def take_counts(self) -> dict[str, Array]:
        """Each flow's packets `offered` and `lost`, and its `lost_bytes`, since the last call."""
        lines, counts = self._port.lines, {}
        for name in ("offered", "lost", "lost_bytes"):
            counts[name], lines[name] = lines[name].astype(float), 0
        return counts

    def longest_waits(self) -> Array:
        """For each flow, how many seconds the packet at the head of its line has waited. 0 if there is none."""
        heads, state = self._port.lines["head"], self._state
        waited = (state["now"] - self._port.held["arrived"][heads]) / state["bytes_per_second"]
        return np.where(heads == NOBODY, 0.0, waited)
