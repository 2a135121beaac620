"""Solve a loss network: each independent part by its product form if that can be summed, or else by reduced loads."""

from collections.abc import Mapping, Sequence

import numpy as np

from solvers.arguments import require_kind
from solvers.errors import Note
from solvers.measures.results import passed
from solvers.networks.loss.model import CallClass, CallClassResult, LossLinkResult, LossResult, Network
from solvers.networks.loss.product_form import ProductForm, TooManyStates
from solvers.networks.loss.reduced_load import reduced_load
from solvers.numerics.floats import TINY
from solvers.simulation.settings import Simulation

_ONE_LINK = "Kaufman and Roberts' recursion"
_SUMMED = "product form summed over the calls that cross several links"
_REDUCED = "reduced-load fixed point"
_INDEPENDENCE = Note(
    "independence_assumed",
    "The network has too many states to sum, so its links are taken to block independently. That mostly overstates "
    "the loss of a long route, above all where its links carry the same calls. Set simulation to check it.",
)


def solve_loss_network(
    capacities: Mapping[str, int], classes: Sequence[CallClass], simulation: Simulation | None = None
) -> LossResult:
    """`capacities` gives the units of each link by its name. Where no call is ever admitted, nothing is simulated."""
    network = Network.of(capacities, classes)
    require_kind(Simulation | None, "a Simulation or None", simulation=simulation)
    offered = [
        sum(classes[each].erlangs * classes[each].units for each in crossing) / capacity
        for crossing, capacity in zip(network.crossing, capacities.values(), strict=True)
    ]
    names, loads = [each.name for each in classes], dict(zip(capacities, offered, strict=True))
    if simulation and network.erlangs[network.fits].any():
        from solvers.networks.loss.simulated import simulate_calls

        return simulate_calls(network, names, loads, simulation)
    return _analysed(network, names, loads)


def _analysed(network: Network, names: list[str], loads: Mapping[str, float]) -> LossResult:
    lost, admitted = np.ones(len(names)), np.zeros(len(names))
    methods, checks = set[str](), dict[str, float]()
    for part in network.parts():
        try:
            summed = ProductForm(part.network)
            admission, check, residual = summed.admission, "littles_law", summed.residual
            methods.add(_SUMMED if len(summed.links) > 1 else _ONE_LINK)
        except TooManyStates:
            point = reduced_load(part.network)
            admission, check, residual = point.admission, "fixed_point", point.residual
            methods.add(_REDUCED)
        lost[part.classes], admitted[part.classes] = admission.lost, admission.admitted
        checks[check] = float(np.maximum(checks.get(check, 0.0), residual))
    carried = network.erlangs * admitted
    utilizations = np.minimum(network.held(carried) / network.capacities, 1.0)
    return LossResult(
        method=", and ".join(method for method in (_REDUCED, _SUMMED, _ONE_LINK) if method in methods) or _ONE_LINK,
        accuracy=passed(checks),
        loss_probability=min(float(network.erlangs @ lost / max(network.erlangs.sum(), TINY)), 1.0),
        classes=list(map(CallClassResult, names, lost.tolist(), carried.tolist())),
        links=list(map(LossLinkResult, loads, utilizations.tolist(), map(float, loads.values()))),
        exact=_REDUCED not in methods,
        notes=(_INDEPENDENCE,) if _REDUCED in methods else (),
    )
