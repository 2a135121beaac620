"""`solve_port`, which chooses a method for each figure of a port."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from solvers.arguments import require_flag, require_kind
from solvers.errors import Inaccurate, Note, TooLarge, Unsupported
from solvers.laws.atoms import ZERO
from solvers.measures.delay import Delay
from solvers.measures.results import Interval
from solvers.ports.ample_buffer import ample_buffer_delays
from solvers.ports.backlog import Backlog, Buffers
from solvers.ports.exact_delays import periodic_delays, priority_delays
from solvers.ports.figures import DELAYS, Figures, Finding, ReadDelay
from solvers.ports.model import Port
from solvers.ports.results import FlowResult, Method, PortResult
from solvers.ports.structure import NOTHING_FITS, Structure
from solvers.simulation.settings import Simulation

_SIMULATED_DELAYS = Note(
    "simulated",
    "The losses and the backlog are exact. The delays that have intervals, and those that are null, come from a run, "
    "since no exact method gives them.",
)


def solve_port(port: Port, simulation: Simulation | None = None, approximate: bool = False) -> PortResult:
    """Each figure is exact where it can be, and otherwise simulated. With a `simulation`, all are simulated.

    A port with Markovian flows that is too large for the exact method is refused, unless `approximate` is set.
    """
    require_kind(Port, "a Port", port=port)
    require_kind(Simulation | None, "a Simulation or None", simulation=simulation)
    require_flag(approximate=approximate)
    return solve_prepared(port, None, simulation, approximate)


def solve_prepared(port: Port, buffers: Buffers | None, simulation: Simulation | None, approximate: bool) -> PortResult:
    """`buffers` belongs to the same port with any buffer, so a search over buffers can keep what it has worked out."""
    Structure(port).require_stable()
    if not port.largest_packet:
        return _all_lost(port)
    if simulation or not port.markovian:
        return _simulated(port, simulation)
    try:
        backlog = (buffers or Buffers(port)).solve(port.buffer_bytes)
    except (Inaccurate, TooLarge, Unsupported) as refusal:
        if approximate:
            return _simulated(port, None)
        raise type(refusal)(
            f'{refusal.detail} Set "approximate": true to simulate this port.', refusal.pointer
        ) from None
    return _exact(port, backlog)


def _run(port: Port, simulation: Simulation | None, exact_losses: Sequence[float] | None = None) -> Finding:
    """The simulator is imported here, so that an exact solve does not load it."""
    from solvers.ports.simulated.solve import simulate_port

    return simulate_port(port, simulation, exact_losses)


def _run_for_delays(port: Port, backlog: Backlog) -> Finding:
    run = _run(port, None, [flow.loss_probability for flow in backlog.flows])
    return replace(run, method=replace(run.method, notes=(_SIMULATED_DELAYS, *run.method.notes)))


def _exact(port: Port, backlog: Backlog) -> PortResult:
    """Exact losses, with each delay from the scheduler's exact method if that gives it, and otherwise from a run."""
    method = Method(backlog.method, True, backlog.accuracy, backlog.notes)
    methods: list[Callable[[], Finding]] = []
    if port.in_order_of_arrival:
        methods.append(partial(Finding.of, method, backlog.flows))
    elif port.scheduler == "priority":
        is_unlimited = port.buffer_bytes is None
        methods.append(partial(priority_delays, port) if is_unlimited else partial(ample_buffer_delays, port, backlog))
    delays = Figures([*methods, partial(_run_for_delays, port, backlog)])
    flows = tuple(
        _flow(port, index, flow.throughput, flow.loss_probability, delays if flow.waiting_time else None)
        for index, flow in enumerate(backlog.flows)
    )
    return PortResult(
        offered_load=backlog.offered_load,
        utilization=backlog.utilization,
        loss_probability=backlog.loss_probability,
        backlog_bytes=backlog.backlog_bytes,
        flows=flows,
        backlog_method=method,
        delay_methods=delays.methods,
        interval=partial(_interval, flows, delays, None),
    )


def _simulated(port: Port, simulation: Simulation | None) -> PortResult:
    """All from a run. Unless one was asked for, the delays of N·D/D/1 are still exact."""
    run = _run(port, simulation)
    figures = Figures([lambda: run])
    delays = figures if simulation else Figures([partial(periodic_delays, port), lambda: run])

    def value(measure: str) -> float:
        return run.read(measure, None).value

    flows = tuple(
        _flow(port, index, value(f"flows.{index}.throughput"), value(f"flows.{index}.loss_probability"), delays)
        for index in range(len(port.flows))
    )
    return PortResult(
        offered_load=port.offered_load,
        utilization=value("utilization"),
        loss_probability=value("loss_probability"),
        backlog_bytes=ReadDelay("backlog_bytes", run.read),
        flows=flows,
        backlog_method=run.method,
        delay_methods=delays.methods,
        interval=partial(_interval, flows, delays, figures),
    )


def _all_lost(port: Port) -> PortResult:
    return PortResult(
        offered_load=port.offered_load,
        utilization=0.0,
        loss_probability=1.0,
        backlog_bytes=Delay.of(ZERO),
        flows=tuple(FlowResult(flow.name, flow.arrival.rate, 0.0, 1.0, None, None) for flow in port.flows),
        backlog_method=Method(NOTHING_FITS, exact=True),
    )


def _flow(port: Port, index: int, throughput: float, loss_probability: float, delays: Figures | None) -> FlowResult:
    """With no `delays`, the flow's packets are admitted too seldom to have any."""
    flow, fits = port.flows[index], port.fitting_sizes[index]
    wait, sojourn = (ReadDelay(f"flows.{index}.{name}", delays.read) if delays and fits else None for name in DELAYS)
    return FlowResult(flow.name, flow.arrival.rate, throughput, loss_probability, wait, sojourn)


def _interval(
    flows: Sequence[FlowResult], delays: Figures, others: Figures | None, measure: str, at: float | None
) -> Interval | None:
    """`others` has the figures besides the delays, unless they are exact."""
    match measure.split("."), at:
        case (["flows", index, name, "mean"], None) | (["flows", index, name, "tail" | "quantile"], float() | int()):
            has_delays = index.isdecimal() and int(index) < len(flows) and flows[int(index)].waiting_time
            return delays.interval(measure, at) if has_delays and name in DELAYS else None
        case _:
            return others.interval(measure, at) if others else None
