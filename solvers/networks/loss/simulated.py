"""Simulate a loss network. Its equilibrium is the same for every law of holding times, so they are exponential."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from solvers.errors import Note, TooLarge
from solvers.measures.results import Interval, gap
from solvers.networks.loss.model import CallClassResult, LossLinkResult, LossResult, Network
from solvers.numerics import Array
from solvers.numerics.poisson import poisson_reach
from solvers.simulation.estimates.readings import MOST_EFFORT
from solvers.simulation.loops.calls import Calls, run_calls
from solvers.simulation.meter import allowed_effort, count_run
from solvers.simulation.sampling import BLOCK, stream
from solvers.simulation.settings import Simulation
from solvers.simulation.statistics.batches import MOST_BATCHES, Batch, Batches, collect
from solvers.simulation.statistics.intervals import Estimate, Resolution, mean_estimate, precision_notes, share_estimate

_EFFORT_PER_EVENT = 2
"""The event and its random number."""
_FIRST_BATCH = 8
"""In mean holding times, over each of which the network forgets most of its state."""
_UNSETTLED = "The run did not settle: the mix of calls changes too slowly."


class _Run:
    """Time is counted in mean holding times. Classes that never fit make no calls."""

    def __init__(self, network: Network, seed: int) -> None:
        self._network, self._random = network, stream(seed, 0)
        erlangs, hops = network.erlangs * network.fits, [len(route) for route in network.routes]
        most_calls = min(poisson_reach(erlangs.sum()), int(network.capacities.sum()))
        self.events_in_a_holding_time = float(erlangs.sum() + min(erlangs.sum(), most_calls))
        self.most_events, self.events = allowed_effort(MOST_EFFORT) // _EFFORT_PER_EVENT, 0
        self._calls = Calls.empty(
            erlangs,
            network.units,
            np.cumsum([0, *hops]),
            np.concatenate(network.routes),
            network.capacities,
            most_calls,
        )
        count_run(lambda: _EFFORT_PER_EVENT * self.events)

    def next_batch(self, events: int) -> Batch | None:
        if self.events + events > self.most_events:
            return None
        calls, time = self._calls, 0.0
        calls.offered[:] = calls.lost[:] = calls.call_time[:] = 0
        for done in range(0, events, BLOCK):
            time += run_calls(calls, self._random.random(min(BLOCK, events - done)))
        self.events += events
        sums = {"offered": calls.offered.copy(), "lost": calls.lost.copy(), "call_time": calls.call_time.copy()}
        unit_time = self._network.held(calls.call_time)
        totals = {"calls": np.array([time, calls.call_time.sum()]), "units": np.array([time, unit_time.sum()])}
        return sums | totals | {"unit_time": unit_time}


class _Figures:
    """The estimates from the batches of a run."""

    def __init__(self, network: Network, batches: Batches) -> None:
        self._network, self._settled = network, batches.settled
        self._offered, self._lost, self._call_time = batches["offered"], batches["lost"], batches["call_time"]
        self._time, self._unit_time = batches["calls"][:, 0], batches["unit_time"]

    def _share(self, lost: Array, offered: Array) -> Estimate:
        if not self._settled:
            return Estimate.unresolved(_UNSETTLED, 0, 1)
        return share_estimate(lost, offered, Resolution(1 / max(offered.sum(), 1)))

    @cached_property
    def loss_of_fitting_calls(self) -> Estimate:
        return self._share(self._lost.sum(axis=1), self._offered.sum(axis=1))

    def by_path(self) -> dict[str, Estimate]:
        network, figures = self._network, {}
        for index, (erlangs, fits) in enumerate(zip(network.erlangs.tolist(), network.fits, strict=True)):
            loss = self._share(self._lost[:, index], self._offered[:, index]) if fits else Estimate.known(1.0)
            figures[f"classes.{index}.loss_probability"] = loss
            carried = loss.complement().times(Estimate.known(erlangs)) if fits and erlangs else Estimate.known(0.0)
            figures[f"classes.{index}.carried_erlangs"] = carried
        for index, offered in enumerate(network.held(network.erlangs * network.fits)):
            figures[f"links.{index}.utilization"] = self._utilization(index) if offered else Estimate.known(0.0)
        shut_out = float(network.erlangs[~network.fits].sum() / network.erlangs.sum())
        figures["loss_probability"] = self.loss_of_fitting_calls.times(Estimate.known(1 - shut_out)).plus(shut_out)
        return figures

    def _utilization(self, link: int) -> Estimate:
        if not self._settled:
            return Estimate.unresolved(_UNSETTLED, 0, 1)
        return mean_estimate(self._unit_time[:, link] / self._network.capacities[link], self._time).within(0, 1)

    @property
    def residual(self) -> float:
        """Little's law: each admitted call adds one holding time."""
        return gap(float(self._call_time.sum()), float(self._offered.sum() - self._lost.sum()))


def simulate_calls(
    network: Network, names: list[str], loads: Mapping[str, float], simulation: Simulation
) -> LossResult:
    """`loads` is the offered load of each link by its name. Some class must fit and offer calls."""
    run = _Run(network, simulation.seed)
    longest = run.most_events // MOST_BATCHES
    if run.events_in_a_holding_time > longest:
        detail = (
            f"A simulation must span {MOST_BATCHES} holding times, and can do so for up to {longest // 2} erlangs in "
            "all. Leave simulation out."
        )
        raise TooLarge(detail, "/simulation")

    def is_precise(batches: Batches) -> bool:
        return _Figures(network, batches).loss_of_fitting_calls.precision <= simulation.precision

    first = min(max(int(_FIRST_BATCH * run.events_in_a_holding_time), BLOCK), longest)
    batches = collect(run.next_batch, first, ["calls", "units"], is_precise)
    figures = _Figures(network, batches)
    found = figures.by_path()

    def interval(measure: str, at: float | None) -> Interval | None:
        return found[measure].interval if measure in found else None

    def of_class(index: int, name: str) -> CallClassResult:
        loss, carried = found[f"classes.{index}.loss_probability"], found[f"classes.{index}.carried_erlangs"]
        return CallClassResult(name, loss.value, carried.value)

    def of_link(index: int, name: str) -> LossLinkResult:
        return LossLinkResult(name, found[f"links.{index}.utilization"].value, float(loads[name]))

    notes = precision_notes(figures.loss_of_fitting_calls.precision, simulation.precision, "the loss of all calls")
    return LossResult(
        method=f"simulation of {run.events:,} arrivals and departures, in {len(batches.kept)} batches",
        accuracy={"littles_law": figures.residual},
        loss_probability=found["loss_probability"].value,
        classes=[of_class(index, name) for index, name in enumerate(names)],
        links=[of_link(index, name) for index, name in enumerate(loads)],
        exact=False,
        notes=notes if batches.settled else (Note("unresolved", _UNSETTLED), *notes),
        interval=interval,
    )
