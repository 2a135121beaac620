"""Warn where a value meets its targets at a cost that none of them looks at."""

from contextlib import suppress

from schemas.measures import Measure
from service.worker.operations.dimensioning.trials import Trials
from solvers.errors import Note, Unresolved

_HEAVY_LOSS = 0.05
"""Nobody plans for a flow to lose this much without saying so."""
_FLOWS_SHOWN = 5


def side_effects(trials: Trials, effort: float) -> list[Note]:
    """A port keeps any bound on delay by dropping packets, and spares small packets by shutting out large ones."""
    port, solution = trials.request.port, trials.solved(effort)
    if port is None or solution is None:
        return []
    watched = {each.member for each in trials.request.targets if each.subject in ("loss_probability", "throughput")}
    heavy = []
    for index, flow in enumerate(port.flows):
        with suppress(Unresolved):
            loss = solution.read(Measure(measure=f"flows.{index}.loss_probability")) or 0.0
            if index not in watched and loss >= (1 if None in watched else _HEAVY_LOSS):
                heavy.append(f"{flow.name!r} loses {100 * loss:.3g}%")
    if not heavy:
        return []
    losses = ", ".join(heavy[:_FLOWS_SHOWN]) + (", and more" if len(heavy) > _FLOWS_SHOWN else "")
    message = (
        f"The targets are met, but {losses}. Delays count only the packets that get in. "
        "Add a target on the loss_probability of each flow that must get through."
    )
    return [Note("heavy_loss", message)]
