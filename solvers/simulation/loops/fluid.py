"""The loops of a port whose flows are fluids. Rates change only with the phases, so a packet costs nothing.

Bytes are counted in the time that the link takes to send them, so the link has a rate of 1. The loops draw nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.numerics import Array
from solvers.simulation.compiler import compiled, step
from solvers.simulation.sampling import Integers

OFFERED, WHEN_FULL = range(2)
SERVICE, PACKETS, QUEUE = PARTS = range(3)


class FluidPort(NamedTuple):
    """`loads` and `packet_rates` are those admitted, as [OFFERED or WHEN_FULL, phase, flow]."""

    loads: Array
    packet_rates: Array
    room: float
    by_priority: bool
    shares: Array
    """Each flow's part of the link, unless `by_priority`. They sum to 1."""
    slopes: Array
    """[SERVICE, PACKETS or QUEUE, flow] is room for how fast the course changes."""


class Course(NamedTuple):
    """The corners of a run, between which all is linear. `values` is [SERVICE, PACKETS or QUEUE, flow, corner].

    They are the service that a flow was offered so far, its packets admitted so far, and its bytes that wait.
    """

    times: Array
    values: Array
    spares: Array
    """[flow, corner] is the part of the link that a flow is offered and does not use, until the next corner."""

    @staticmethod
    def blank(flows: int, corners: int) -> "Course":
        return Course(np.zeros(corners), np.zeros((len(PARTS), flows, corners)), np.zeros((flows, corners)))


@compiled
def walk_phases(next_below: Array, chances: Array, phases: Integers) -> None:
    """Fill `phases` from its first entry on. Row i of `next_below` is the cumulative law of the phase after i."""
    for index in range(1, len(phases)):
        row, low, high = phases[index - 1], 0, len(next_below) - 1
        while low < high:
            middle = (low + high) // 2
            if next_below[row, middle] <= chances[index]:
                low = middle + 1
            else:
                high = middle
        phases[index] = low


@step
def _serve_by_priority(port: FluidPort, loads: Array, queues: Array) -> None:
    left = 1.0
    for flow in range(len(loads)):
        sent = left if queues[flow] > 0 else min(loads[flow], left)
        port.slopes[SERVICE, flow], port.slopes[QUEUE, flow] = left, loads[flow] - sent
        left -= sent


@step
def _serve_by_shares(port: FluidPort, loads: Array, queues: Array) -> None:
    """Each flow gets `level` times its share, or what it brings if that is less. This is round robin with tiny quanta.

    A flow that wants no more is offered what it would at least get if it did.
    """
    level, spare, hungry = 1.0, 1.0, 1.0
    for _ in range(len(loads)):
        spare, hungry = 1.0, 0.0
        for flow in range(len(loads)):
            if queues[flow] == 0 and loads[flow] <= level * port.shares[flow]:
                spare -= loads[flow]
            else:
                hungry += port.shares[flow]
        if hungry == 0 or spare <= level * hungry:
            break
        level = spare / hungry
    for flow in range(len(loads)):
        share = port.shares[flow]
        if queues[flow] == 0 and loads[flow] <= level * share:
            offered, rise = share * max((spare + loads[flow]) / (hungry + share), 1.0), 0.0
        else:
            offered, rise = level * share, loads[flow] - level * share
        port.slopes[SERVICE, flow], port.slopes[QUEUE, flow] = offered, rise


@compiled
def run_fluid(port: FluidPort, phases: Integers, ends: Array, course: Course) -> int:
    """Go from empty through phases that last until their `ends`, or until the course is full. Tell its corners."""
    corner, is_full, flows = 0, False, port.loads.shape[2]
    for index in range(len(phases)):
        phase, excess = phases[index], -1.0
        for flow in range(flows):
            excess += port.loads[OFFERED, phase, flow]
        is_full &= excess > 0
        while course.times[corner] < ends[index]:
            if corner + 1 == len(course.times):
                return corner + 1
            kind = WHEN_FULL if is_full else OFFERED
            now, queues = course.times[corner], course.values[QUEUE, :, corner]
            if port.by_priority:
                _serve_by_priority(port, port.loads[kind, phase], queues)
            else:
                _serve_by_shares(port, port.loads[kind, phase], queues)

            span, emptied, backlog = ends[index] - now, -1, 0.0
            for flow in range(flows):
                port.slopes[PACKETS, flow] = port.packet_rates[kind, phase, flow]
                sent = port.loads[kind, phase, flow] - port.slopes[QUEUE, flow]
                course.spares[flow, corner] = max(port.slopes[SERVICE, flow] - sent, 0.0)
                backlog += queues[flow]
                if queues[flow] + span * port.slopes[QUEUE, flow] < 0:
                    span, emptied = queues[flow] / -port.slopes[QUEUE, flow], flow
            to_fill = max(port.room - backlog, 0.0) / excess if excess > 0 and not is_full else math.inf
            fills = to_fill < span
            if fills:
                span, emptied, is_full = to_fill, -1, True

            end = now + span if fills or emptied >= 0 else ends[index]
            course.times[corner + 1] = end
            for part in range(len(course.values)):
                for flow in range(flows):
                    moved = course.values[part, flow, corner] + span * port.slopes[part, flow]
                    course.values[part, flow, corner + 1] = max(moved, 0.0)
            if emptied >= 0:
                course.values[QUEUE, emptied, corner + 1] = 0.0
            corner += 1
    return corner + 1
