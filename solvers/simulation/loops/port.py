"""The event loop of a switch port: a buffer in bytes, a line for each flow, and a link that sends packets whole.

It draws nothing. It is handed a block of packets, which may be random or recorded, and runs until it has offered them
all. Time is counted in the bytes that the link could send, so that the backlog falls by one in each unit of time. A
sending that ends just as a packet arrives ends first.
"""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from solvers.numerics import Array
from solvers.simulation.compiler import compiled, step
from solvers.simulation.loops.records import NOBODY, Records, give_back, record, take_record
from solvers.simulation.sampling import Integers

FIFO, PRIORITY, ROUND_ROBIN = range(3)

TIE = 1e-6
"""A backlog is known to this many bytes. It keeps rounding from deciding whether a packet just fits, or has to wait."""
_SCANNED_PER_EVENT = 16
"""Looking at this many flows takes about as long as one event."""

STATE = record(
    floats="room bytes_per_second now gap_left sending waiting",
    integers="scheduler offered free unused turn last_turn events",
    flags="in_gap must_return",
)
"""
room                   the buffer in bytes
now                    the clock, which is set to 0 whenever the port is empty
gap_left, in_gap       the time to the next arrival, and whether some of its gap has passed already
sending, waiting       the two parts of the backlog: what is sure to be sent next, and the packets in the lines
offered                how many packets of the block have arrived
free, unused           the list of packet records that were given back, and the first that was never used
turn, last_turn        the ends of the round: the list of flows that have packets waiting, under round robin
"""

LINE = record(floats="quantum deficit lost_bytes", integers="head tail next_turn logged offered lost")
"""
quantum, deficit       under round robin, the bytes that a flow gains at each of its turns, and those that it has left
head, tail             the ends of the flow's line
logged                 its entries in the log of delays
offered, lost          its packets so far, of those that count; `lost_bytes` is the size of the second
"""

PACKET = np.dtype([("arrived", "f8"), ("bytes", "f8"), ("next", "i4"), ("counts", "?")], align=True)


class Packets(NamedTuple):
    """Packets in the order of their arrival. Each comes `gaps` seconds after the one before.

    An entry whose flow is `NOBODY` is no packet, and only lets its gap pass.
    """

    gaps: Array
    flows: Integers
    sizes: Array
    counts: npt.NDArray[np.bool_]
    """A packet that does not count takes its room and its time like any other, but is left out of the figures."""

    @staticmethod
    def blank(length: int) -> "Packets":
        return Packets(np.zeros(length), np.full(length, NOBODY, np.int64), np.zeros(length), np.zeros(length, bool))


class Output(NamedTuple):
    """An output port under simulation. `state` has one record."""

    state: Records
    lines: Records
    held: Records
    """The packets that wait."""
    waits: Array
    """[flow, entry] is the log of waits in seconds, written when a packet's first bit is sent."""
    sojourns: Array


@step
def _log(port: Output, flow: int, wait: float, size: float) -> None:
    state, line = port.state[0], port.lines[flow]
    port.waits[flow, line.logged] = wait / state.bytes_per_second
    port.sojourns[flow, line.logged] = (wait + size) / state.bytes_per_second
    line.logged += 1
    state.must_return |= line.logged == port.waits.shape[1]


@step
def _join_round(port: Output, flow: int) -> None:
    """A flow goes to the end of the round, with the quantum for its next turn."""
    state, line = port.state[0], port.lines[flow]
    line.next_turn = NOBODY
    line.deficit += line.quantum
    if state.turn == NOBODY:
        state.turn = flow
    else:
        port.lines[state.last_turn].next_turn = flow
    state.last_turn = flow


@step
def _join_line(port: Output, flow: int, size: float, counts: bool) -> None:
    state, line = port.state[0], port.lines[flow]
    place = take_record(state, port.held)
    packet = port.held[place]
    packet.arrived, packet.bytes, packet.next, packet.counts = state.now, size, NOBODY, counts
    if line.head == NOBODY:
        line.head = place
    else:
        port.held[line.tail].next = place
    line.tail = place
    state.waiting += size


@step
def _first_in_priority(port: Output) -> int:
    flow = 0
    while port.lines[flow].head == NOBODY:
        flow += 1
    port.state[0].events += flow // _SCANNED_PER_EVENT
    return flow


@step
def _next_in_round(port: Output) -> int:
    """Deficit round robin (Shreedhar and Varghese): a turn lasts while the next packet is within the deficit.

    A flow whose last packet is taken leaves the round, and loses its deficit. No quantum is under the largest packet,
    so a new turn always sends something.
    """
    state = port.state[0]
    flow = int(state.turn)
    while port.held[port.lines[flow].head].bytes > port.lines[flow].deficit:
        state.turn = port.lines[flow].next_turn
        _join_round(port, flow)
        flow = int(state.turn)
    line = port.lines[flow]
    line.deficit -= port.held[line.head].bytes
    if line.head == line.tail:
        state.turn, line.deficit = line.next_turn, 0.0
    return flow


@step
def _send_next(port: Output) -> None:
    state = port.state[0]
    flow = _first_in_priority(port) if state.scheduler == PRIORITY else _next_in_round(port)
    line = port.lines[flow]
    place = line.head
    packet = port.held[place]
    line.head = packet.next
    give_back(state, port.held, place)
    state.sending = packet.bytes
    state.waiting -= packet.bytes
    if packet.counts:
        _log(port, flow, state.now - packet.arrived, packet.bytes)


@step
def _admit(port: Output, flow: int, size: float, counts: bool) -> None:
    """A packet that no later one can pass knows its wait at once, and needs no place in a line."""
    state = port.state[0]
    if state.scheduler == FIFO or state.sending == 0:
        if counts:
            _log(port, flow, state.sending, size)
        state.sending += size
        return
    if state.scheduler == ROUND_ROBIN and port.lines[flow].head == NOBODY:
        _join_round(port, flow)
    _join_line(port, flow, size, counts)


@step
def _arrive(port: Output, flow: int, size: float, counts: bool) -> None:
    state, line = port.state[0], port.lines[flow]
    line.offered += counts
    if state.sending + state.waiting + size <= state.room + TIE:
        _admit(port, flow, size, counts)
    else:
        line.lost += counts
        line.lost_bytes += counts * size


@compiled
def run_port(port: Output, packets: Packets, backlogs: Array) -> None:
    """Offer the packets from `offered` on, and note in `backlogs` the backlog just after each.

    The loop returns early, with `must_return`, when a log is full or the lines need more room.
    """
    state = port.state[0]
    while state.offered < len(packets.gaps) and not state.must_return:
        index = state.offered
        gap = state.gap_left if state.in_gap else packets.gaps[index] * state.bytes_per_second
        while state.waiting > 0 and state.sending <= gap + TIE:
            gap = max(gap - state.sending, 0.0)
            state.now += state.sending
            _send_next(port)
            if state.must_return:
                state.gap_left, state.in_gap = gap, True
                return
        is_idle = state.sending <= gap + TIE
        state.now, state.sending = (0.0, 0.0) if is_idle else (state.now + gap, state.sending - gap)
        if packets.flows[index] != NOBODY:
            _arrive(port, packets.flows[index], packets.sizes[index], packets.counts[index])
        backlogs[index] = state.sending + state.waiting
        state.offered, state.in_gap = index + 1, False
