"""One server over time, when all service times are multiples of one unit.

The law then jumps and kinks only at those multiples and is smooth between them, so a polynomial in each cell
follows it to rounding. A Fourier series would converge slowly there, at the round times that people ask for.

Let p(t) be the law over (level, phase) as a column, b(t) the rate of service starts, and d(t) the rate of
departures by the state just before. With Q for the arrivals and L for a step down one level,

    p'(t) = Q·p(t) + L·d(t) − d(t)
    d(t)  = Σ_j P(S = s_j)·e^(Q·s_j)·b(t − s_j)
    b(t)  = L·d(t) above level 0, plus the arrivals that start a service.

Under preemptive repeat every arrival starts a service, and only D0 acts during one that is completed.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import SAME_TIME
from solvers.numerics.poisson import poisson_pmf, poisson_reach
from solvers.queues.shared.one_server.service_cells import ServiceCells
from solvers.queues.transient.general.collocation import Collocation
from solvers.traffic.bmap import Bmap

_ATOM, _NODES = 0, slice(1, None)
"""The columns of b and d over one cell: a point mass at its start, then the rates at its nodes."""

_MOST_CELLS = 30_000
"""Each cell is a pass of a Python loop. Later times go to inversion, whose cost does not grow with the time."""
_SPARSE_FROM = 200
"""With fewer states, the overhead of a sparse product outweighs the zeros that it skips."""
_POISSON_LOG_ODDS = 40
"""Uniformization over one service is cut where e^−40, about 4e-18, is left: under the rounding of its sum."""
_MOST_LEAK = 1e-13
"""The buffer is too small once this much probability may have left through its top."""
_LEAK_CHECK_EVERY = 8
"""The cells between two such checks. They only end a doomed run early, so they need not be frequent."""
_MOST_MISSING = 1e-11
"""The most by which a finished law may miss a sum of 1. It allows for rounding over `_MOST_CELLS` cells."""
_NOISE = 1e-14
"""The equations subtract, so a probability under this is rounding, and is reported as 0."""
_COLUMNS_PER_CELL = 12
"""The most columns that b has in one cell: the atom and the nodes."""
_PRODUCT_OVERHEAD = 6
"""The columns charged for a product beyond its nodes, since a narrow product runs below full speed."""


def reaches(lattice: ServiceCells, time: float) -> bool:
    return time / lattice.width < _MOST_CELLS


def _by_cell(lattice: ServiceCells, times: Sequence[float]) -> dict[int, list[float]]:
    """The times that fall into each cell. One on an edge belongs to the later cell, and so follows the jump."""
    groups = defaultdict(list)
    for time in set(times):
        groups[int(time / lattice.width * (1 + SAME_TIME))].append(time)
    return groups


class _Completion(NamedTuple):
    """One service time s_j: its length in cells, and P(S = s_j)·e^(Q·s_j)."""

    cells: int
    matrix: Array


@dataclass(frozen=True)
class _Equations:
    """The matrices of the three equations. They act on columns, in which the phase runs fastest."""

    arrivals: Array
    """Q. A batch that would pass the top level takes its probability with it."""
    starting: Array
    """The part of Q that starts a service."""
    completing: list[_Completion]

    def departures(self, earlier_starts: deque[Array], shape: tuple[int, int]) -> Array:
        """d in this cell, from b in the cells before it."""
        departures, known = np.zeros(shape), len(earlier_starts)
        for cells, matrix in self.completing:
            if cells <= known:
                departures += matrix @ earlier_starts[-cells]
        return departures


def follow(
    arrival: Bmap, lattice: ServiceCells, start: Array, times: Sequence[float], repeat: bool
) -> list[Array] | None:
    """The [level, phase] law at each time, or None if it outgrows the levels of `start`.

    A cell must hold at most one event of the arrivals on average.
    `repeat` chooses LCFS preemptive repeat in place of a discipline that conserves work.
    """
    rule = Collocation.of(lattice.width, arrival.event_rate)
    _afford_cells(lattice, rule, start.size, max(times))
    equations = _equations(arrival, lattice, len(start), repeat)
    laws = _integrate(equations, rule, arrival, start.ravel(), _by_cell(lattice, times))
    if laws is None or max(abs(1 - law.sum()) for law in laws.values()) > _MOST_MISSING:
        return None
    return [np.where(laws[time] > _NOISE, laws[time], 0).reshape(start.shape) for time in times]


def _afford_cells(lattice: ServiceCells, rule: Collocation, states: int, time: float) -> None:
    """Each service time has a dense matrix, which every cell applies; b is kept for the longest service."""
    values = len(lattice.cells)
    afford(
        "This queue over time",
        numbers=values * states**2 + max(lattice.cells) * _COLUMNS_PER_CELL * states,
        work=time / lattice.width * values * 2.0 * (len(rule.nodes) + _PRODUCT_OVERHEAD) * states**2,
    )


def _equations(arrival: Bmap, lattice: ServiceCells, levels: int, repeat: bool) -> _Equations:
    phases, states = arrival.phases, levels * arrival.phases
    no_arrival, *batches = (
        sparse.kron(sparse.eye_array(levels, k=-size), block.T, "csr") for size, block in enumerate(arrival.d)
    )
    arrivals = sparse.csr_array(sum(batches, no_arrival))
    arrival_starts_service = np.arange(states) < (states if repeat else phases)
    starting = sparse.csr_array((arrivals - no_arrival).multiply(arrival_starts_service))
    during_service = no_arrival if repeat else arrivals
    jump = sparse.eye_array(states) + during_service / arrival.event_rate
    completing = [
        _Completion(cells, mass * _uniformized(jump, arrival.event_rate * lattice.width * cells))
        for cells, mass in zip(lattice.cells, lattice.masses, strict=True)
    ]
    if states < _SPARSE_FROM:
        arrivals, starting = arrivals.toarray(), starting.toarray()
    return _Equations(arrivals, starting, completing)


def _uniformized(jump: sparse.csr_array, events: float) -> Array:
    """Σ_n P(Poisson(events) = n)·jump^n, as a dense matrix."""
    power = np.eye(jump.shape[0])
    result = np.zeros_like(power)
    for weight in poisson_pmf(np.arange(poisson_reach(events, _POISSON_LOG_ODDS)), events):
        result += weight * power
        power = jump @ power
    return result


def _integrate(
    equations: _Equations, rule: Collocation, arrival: Bmap, law: Array, wanted: dict[int, list[float]]
) -> dict[float, Array] | None:
    """Step p from cell to cell, and read it at the times in wanted[cell]. None if it leaks through the top."""
    idle, busy, below_top = slice(0, arrival.phases), slice(arrival.phases, None), slice(0, -arrival.phases)
    near_top = slice(-arrival.phases * arrival.largest_batch, None)
    shape = (len(law), 1 + len(rule.nodes))
    earlier_starts: deque[Array] = deque(maxlen=max(completion.cells for completion in equations.completing))
    laws = {}
    for cell in range(max(wanted) + 1):
        departures = equations.departures(earlier_starts, shape)
        left_behind = np.zeros(shape)
        left_behind[below_top] = departures[busy]
        forcing = left_behind - departures
        law = law + forcing[:, _ATOM]
        at_nodes, slopes = rule.solve(equations.arrivals, law, forcing[:, _NODES])

        starts = left_behind
        if cell == 0:
            starts[:, _ATOM] = law
        starts[idle] = 0
        starts[:, _NODES] += equations.starting @ at_nodes
        earlier_starts.append(starts)

        for time in wanted.get(cell, ()):
            laws[time] = law + rule.change(slopes, max(time / rule.width - cell, 0))
        law = law + slopes @ rule.to_end
        # Each event so far could have carried away as much as lies within one batch of the top.
        if cell % _LEAK_CHECK_EVERY == 0 and law[near_top].sum() * cell * arrival.event_rate * rule.width > _MOST_LEAK:
            return None
    return laws
