"""The delays of a port that are those of a queue with an exact method."""

from solvers.errors import Unsupported
from solvers.ports.figures import Finding
from solvers.ports.model import Port
from solvers.ports.results import Method
from solvers.ports.structure import Structure
from solvers.queues.model import Queue
from solvers.queues.priorities.classes import PriorityClass
from solvers.queues.priorities.solve import solve_priority
from solvers.queues.solve import solve_queue
from solvers.traffic.paced import Periodic
from solvers.traffic.superposition import simple_parts


def priority_delays(port: Port) -> Finding:
    """Those under priority if the buffer were unlimited: each flow is a class of a queue with no preemption."""
    classes = [
        PriorityClass(flow.name, flow.arrival.rate, port.sending_time(flow), flow.arrival) for flow in port.flows
    ]
    result = solve_priority(classes)
    if not all(each.waiting_time for each in result.classes):
        raise Unsupported("With an unlimited buffer, this port would be overloaded.")
    return Finding.of(Method(result.method, result.exact, result.accuracy, result.notes), result.classes)


def periodic_delays(port: Port) -> Finding:
    """Sources with one period and one size, sent in order of arrival and never dropped, are the queue N·D/D/1."""
    parts = [part for flow in port.flows for part in simple_parts(flow.arrival)]
    periodic = [part for part in parts if isinstance(part, Periodic)]
    periods, sizes = {part.period for part in periodic}, {size for flow in port.flows for size in flow.size.values}
    is_alike = len(periodic) == len(parts) and len(periods) == len(sizes) == 1
    if not (is_alike and port.in_order_of_arrival and Structure(port).never_overflows):
        raise Unsupported("These flows are not the queue N·D/D/1.")
    sources = Periodic(sum(part.sources for part in periodic), periods.pop())
    result = solve_queue(Queue(sources, port.sending_time(port.flows[0])))
    return Finding.of(Method(result.method, result.exact, result.accuracy, result.notes), [result] * len(port.flows))
