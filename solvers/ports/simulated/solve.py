"""Simulate a port, for as long as the wanted precision takes."""

from collections.abc import Sequence

from solvers.errors import Note
from solvers.ports.figures import Finding
from solvers.ports.model import Port
from solvers.ports.results import Method
from solvers.ports.simulated.estimates import PortEstimates
from solvers.ports.simulated.run import PortRun
from solvers.ports.simulated.unmet import Hazards
from solvers.ports.structure import Structure
from solvers.simulation.batches import Batches, collect
from solvers.simulation.settings import Simulation

MOST_EFFORT = 300_000_000
"""The events and random numbers after which a run ends: some seconds, well within the service's time limit."""
UNASKED_EFFORT = 100_000_000
"""The same for a run that nobody asked for, which should not keep them waiting."""
_BLIND_SHARE = 0.01
"""A run goes on while what it has hardly met is over this share of the precision, as that hides the far tails."""
_HOPELESS, _FAIR_TRY = 0.4, 0.3
"""An unasked run that would still be this blind at its end tells no more then than after this share of its effort."""
_NOTABLY_BLIND = 0.01
"""A warning tells of a run that has hardly met this share of the long run."""


def simulate_port(port: Port, asked: Simulation | None, exact_losses: Sequence[float] | None = None) -> Finding:
    """Some packet must fit the buffer. With `exact_losses`, only the delays are estimated."""
    simulation, hazards = asked or Simulation(), Hazards(port, Structure(port))
    run = PortRun(port, simulation.seed, MOST_EFFORT if asked else UNASKED_EFFORT, exact_losses is None)

    def enough(batches: Batches) -> bool:
        estimates = PortEstimates(hazards, run, batches, exact_losses)
        if not asked and _is_hopeless(estimates):
            return True
        is_fair = estimates.blind <= _BLIND_SHARE * simulation.precision
        return is_fair and estimates.readings().reaches(simulation.precision)

    whole = collect(run.next_batch, run.first_batch, (), enough)
    estimates = PortEstimates(hazards, run, whole, exact_losses)
    readings = estimates.readings()
    packets, seconds = int(whole["offered"].sum()), estimates.duration
    name = f"simulation of {packets:,} packets over {seconds:.3g} s, in {len(whole.kept)} batches"
    notes = (*readings.notes(simulation.precision), *_few_bursts(estimates.blind, seconds, bool(asked)))
    return Finding(Method(name, exact=False, notes=notes), readings.read)


def _is_hopeless(estimates: PortEstimates) -> bool:
    progress = estimates.run.progress
    return progress > _FAIR_TRY and estimates.missed_in(estimates.duration / progress)[-1].share > _HOPELESS


def _few_bursts(blind: float, seconds: float, is_asked: bool) -> list[Note]:
    if blind < _NOTABLY_BLIND:
        return []
    message = (
        f"The run covers {seconds:.3g} s of the port's time, which is too short for the slower bursts of its flows. "
        f"They affect up to {100 * blind:.3g}% of the traffic, and the intervals are widened by that."
    )
    return [Note("few_bursts", message + ("" if is_asked else ' With "simulation": {} the run is longer.'))]
