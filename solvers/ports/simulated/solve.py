"""Simulate a port, for as long as the wanted precision takes."""

from collections.abc import Sequence
from dataclasses import replace

from solvers.errors import Note
from solvers.ports.figures import Finding
from solvers.ports.model import Port
from solvers.ports.results import Method
from solvers.ports.simulated.estimates import PortEstimates
from solvers.ports.simulated.fluid.delays import FluidDelays, Fluids
from solvers.ports.simulated.run import PortRun
from solvers.ports.simulated.unmet import Hazards
from solvers.ports.structure import Structure
from solvers.simulation.estimates.readings import Readings
from solvers.simulation.settings import Simulation
from solvers.simulation.statistics.batches import Batches, collect
from solvers.simulation.statistics.intervals import Estimate, precision_notes

MOST_EFFORT = 300_000_000
"""The events and random numbers after which a run ends: some seconds, well within the service's time limit."""
UNASKED_EFFORT = 100_000_000
"""The same for a run that nobody asked for, which should not keep them waiting."""
_BLIND_SHARE = 0.01
"""A run goes on while what it has hardly met is over this share of the precision, as that hides the far tails."""
_HOPELESS, _FAIR_TRY = 0.4, 0.2
"""If an unasked run would by its end still have missed the first share, it stops after the second of its effort."""
_FLUID_SHARE = 0.3
"""A run that stays blind is followed by one of fluids, with this share of the effort of an unasked run."""
_NOTABLY_BLIND = 0.01
"""A warning tells of a run that has hardly met this share of the long run."""


def simulate_port(port: Port, asked: Simulation | None, exact_losses: Sequence[float] | None = None) -> Finding:
    """Some packet must fit the buffer. With `exact_losses`, only the delays are estimated."""
    simulation, hazards = asked or Simulation(), Hazards(port, Structure(port))
    run = PortRun(port, simulation.seed, MOST_EFFORT if asked else UNASKED_EFFORT, exact_losses is None)
    fair = _BLIND_SHARE * simulation.precision

    def enough(batches: Batches) -> bool:
        estimates = PortEstimates(hazards, run, batches, exact_losses)
        if not asked and run.progress > _FAIR_TRY and estimates.blind_at_the_end > _HOPELESS:
            return True
        return estimates.blind <= fair and estimates.readings().reaches(simulation.precision)

    whole = collect(run.next_batch, run.first_batch, (), enough)
    estimates = PortEstimates(hazards, run, whole, exact_losses)
    readings = estimates.readings()
    packets, seconds = int(whole["offered"].sum()), estimates.duration
    name = f"simulation of {packets:,} packets over {seconds:.3g} s, in {len(whole.kept)} batches"
    few_bursts = _few_bursts(estimates.blind, seconds, bool(asked))
    if estimates.blind > fair and (fluids := Fluids.of(hazards)):
        fluid = fluids.simulate(simulation.seed, int(_FLUID_SHARE * min(run.most_effort, UNASKED_EFFORT)))
        return _with_fluids(Method(name, False, notes=few_bursts), readings, fluid, simulation.precision)
    return Finding(Method(name, False, notes=(*readings.notes(simulation.precision), *few_bursts)), readings.read)


def _with_fluids(method: Method, packets: Readings, fluid: FluidDelays, precision: float) -> Finding:
    def read(measure: str, at: float | None) -> Estimate:
        delay, _, part = measure.rpartition(".")
        found = packets.read(measure, at)
        return _sharper(found, fluid.delays[delay].read(part, at)) if delay in fluid.delays else found

    means = [f"{delay}.mean" for delay in fluid.delays if delay.endswith("sojourn_time")]
    reached, what = max((read(mean, None).precision, mean) for mean in means)
    notes = (*precision_notes(reached, precision, what), *method.notes, _fluid_run(fluid.duration))
    return Finding(Method(f"{method.name}, and of fluids over {fluid.duration:.4g} s", False, notes=notes), read)


def _sharper(packets: Estimate, fluid: Estimate) -> Estimate:
    """The one that is resolved, or of two the narrower. If neither is, both bound the figure."""
    if packets.doubt and fluid.doubt:
        low, high = sorted((max(packets.low, fluid.low), min(packets.high, fluid.high)))
        return replace(packets, low=low, high=high)
    return min(fluid, packets, key=lambda each: (bool(each.doubt), each.high - each.low))


def _fluid_run(seconds: float) -> Note:
    message = (
        f"The bursts are slow, so the flows were also run as fluids, for {seconds:.4g} s. Each delay comes from the "
        "run that tells it best, and the intervals of the fluids allow for the chance in single packets."
    )
    return Note("fluid_run", message)


def _few_bursts(blind: float, seconds: float, is_asked: bool) -> tuple[Note, ...]:
    if blind < _NOTABLY_BLIND:
        return ()
    message = (
        f"The run of packets covers {seconds:.3g} s, which is too short for the slower bursts of the flows. "
        f"They affect up to {100 * blind:.3g}% of the traffic, and its intervals are widened by that."
    )
    return (Note("few_bursts", message + ("" if is_asked else ' With "simulation": {} the run is longer.')),)
