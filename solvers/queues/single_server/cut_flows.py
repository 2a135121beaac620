"""Follow the flows of a sum through a solve that leaves out improbable phases."""

from dataclasses import replace
from functools import cache

import numpy as np

from solvers.measures.flow import Fate
from solvers.measures.results import QueueResult, gap
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.queues.single_server.phase_cut import Solver, on_likely_phases
from solvers.traffic.bmap import Bmap

_RATE_KEPT = 1e-12
"""A flow whose rate the cut changes by more than this share sends in the phases that are left out, and needs them."""


def with_flows_on_likely_phases(solve: Solver, queue: Queue) -> QueueResult:
    """As `on_likely_phases`, with a `fate` that takes a flow's rates in all phases."""
    whole, uncut = queue.bmap, cache(lambda: solve(queue))

    def solve_cut(cut: Queue) -> QueueResult:
        result = solve(cut)

        def fate(rates: Array) -> Fate:
            if kept := _kept_phases(whole, cut.bmap):
                own = rates[:, kept]
                if gap(float(own[1] @ cut.bmap.stationary), float(rates[1] @ whole.stationary)) <= _RATE_KEPT:
                    return result.fate(own)
            return uncut().fate(rates)

        return result if cut is queue else replace(result, fate=fate)

    return on_likely_phases(solve_cut, queue)


def _kept_phases(whole: Bmap, cut: Bmap) -> slice | None:
    """Each phase of a ladder is drawn down more strongly than the last, which tells where an inner one stood."""
    if not (whole.ladder and cut.ladder and cut.phases > 2):
        return None
    second = int(np.searchsorted(whole.ladder.down - whole.ladder.up, cut.ladder.down[1] - cut.ladder.up[1]))
    return slice(second - 1, second - 1 + cut.phases)
