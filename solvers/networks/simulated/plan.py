"""Put a network in the terms of the simulator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from solvers.laws.families import Exponential, Uniform
from solvers.networks.stations import Station
from solvers.numerics import Array
from solvers.simulation.inputs.source import choices, move_table
from solvers.simulation.loops import network
from solvers.simulation.loops.moves import MOVE_OF_PHASE
from solvers.simulation.loops.records import NOBODY, UNLIMITED, Records
from solvers.simulation.loops.system import PLACE, STAGE
from solvers.simulation.runs.system import SystemPlan

_ORDERS = {"processor_sharing": network.SHARED, "lcfs_preemptive_resume": network.NEWEST_FIRST}


@dataclass(frozen=True)
class Layout:
    """The stations of a run, and their paths in the answer, such as `links.2`.

    `visits` solves the traffic equations. In an open network these are the throughputs, and in a closed one, which has
    a `population`, they are in proportion to the throughputs and sum to 1.
    """

    stations: Sequence[Station]
    paths: Sequence[str]
    visits: Array
    population: int = 0

    @property
    def demands(self) -> Array:
        """The mean numbers of busy servers, if `visits` are the throughputs."""
        return np.asarray(self.visits / [station.service_rate for station in self.stations])

    @property
    def loads(self) -> Array:
        return np.array([station.load(rate) for station, rate in zip(self.stations, self.visits, strict=True)])

    @property
    def counts(self) -> dict[str, str]:
        """The name of each station's count, by that of its sojourn."""
        return {f"{path}.sojourn_time": f"{path}.number_in_system" for path in self.paths}


@dataclass(frozen=True)
class Ways:
    """How customers move. `moves` has those out of each stage, and last those of any newcomer.

    Newcomers enter at `rate`. `trips` names the delays from end to end that the stages log, with their rough sizes.
    """

    stages: Records
    moves: Sequence[Records]
    rate: float
    trips: dict[str, float] = field(default_factory=dict)


def _moves(targets: Sequence[int] | Array, weights: Array) -> Records:
    """To each of these stages, with chances in proportion to the weights."""
    moves = choices(weights[None])
    moves["phase"] = np.asarray(targets)[moves["phase"]]
    return moves


def by_chance(routing: Array, leaving: Array, outside: Array) -> Ways:
    """A stage for each station. `leaving` is what each row of `routing` lacks, and `outside` has the rates of entry."""
    stations = np.arange(len(routing))
    stages = np.zeros(len(routing), STAGE)
    stages["place"], stages["trip"] = stations, NOBODY
    moves = [_moves(np.append(stations, NOBODY), row) for row in np.column_stack([routing, leaving])]
    return Ways(stages, [*moves, _moves(stations, outside)], float(outside.sum()))


def on_routes(routes: Sequence[Sequence[int]], trips: dict[str, float], stations: int) -> Ways:
    """A stage for each hop of each flow, in order. A route lists stations by number, and logs one of the `trips`."""
    lengths = np.array([len(route) for route in routes])
    ends = np.cumsum(lengths)
    stages = np.zeros(ends[-1], STAGE)
    stages["place"], stages["trip"] = np.concatenate(routes), stations + np.repeat(range(len(routes)), lengths)
    onward = np.zeros((len(stages), 1), MOVE_OF_PHASE)
    onward["phase"][:, 0] = np.arange(1, len(stages) + 1)
    onward["phase"][ends - 1] = NOBODY
    return Ways(stages, list(onward), 0.0, trips)


def _population_at_start(layout: Layout) -> Array:
    """As in a fluid: each station has the servers busy that the throughput needs, and the rest wait at the bottlenecks.

    Any start would do, but from this one a large population settles soonest.
    """
    demands, loads, population = layout.demands, layout.loads, layout.population
    busy = demands / max(loads.max(), demands.sum() / population)
    bottlenecks = np.isclose(loads, loads.max(), atol=0) & (demands > 0)
    expected = busy + bottlenecks * max(population - busy.sum(), 0) / bottlenecks.sum()
    so_far: Array = np.round(np.cumsum(expected) * (population / expected.sum()))
    return np.diff(so_far, prepend=0)


def plan_of(layout: Layout, ways: Ways) -> SystemPlan:
    stations = layout.stations
    places = np.zeros(len(stations), PLACE)
    places["mean_service"] = [station.service.mean for station in stations]
    places["servers"] = [UNLIMITED if each.infinite_server else min(each.servers, UNLIMITED) for each in stations]
    places["order"] = [_ORDERS.get(station.discipline, network.IN_TURN) for station in stations]
    if layout.population:
        places["to_admit"] = _population_at_start(layout)
    laws = {
        network.GAP: Exponential(1 / ways.rate) if ways.rate else None,
        network.SIZE: Exponential(1.0),
        network.ROUTE: Uniform(0.0, 1.0),
        network.LEAVER: Uniform(0.0, 1.0),
    }
    first_move, moves = move_table(ways.moves)
    return SystemPlan(
        loop=network.run_network,
        counts=list(layout.counts.values()),
        delays=dict(zip(layout.counts, places["mean_service"].tolist(), strict=True)) | ways.trips,
        laws=[laws[purpose] for purpose in sorted(laws)],
        start={"gap_left": 0.0 if ways.rate else math.inf},
        places=places,
        first_move=first_move,
        moves=moves,
        stages=ways.stages,
    )
