"""Linear systems in s·I − Q, for the sparse sub-generator Q of a chain whose states come in stages.

No move leads to a later stage, so each stage is factored by itself, and the moves between them cause no fill. The
states keep their order and no rows are swapped, so only the pivots subtract, and small entries keep their digits.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from solvers.errors import Inaccurate
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.kronecker import Sparse, diagonal

TOO_STIFF = "The chain of a customer's delay has rates too far apart."
_FIRST_FILL = 3
"""Memory is first reserved for this many times the entries of a stage. `splu` would reserve 30 times, and a few large
stages would use up a worker's address space. `spilu` takes the number, and is exact when it may drop nothing."""


@dataclass(frozen=True)
class _Stage:
    """−Q within `states`, with the places of its diagonal among its entries, and Q from there to `earlier` states."""

    states: slice
    within: sparse.csc_array
    diagonal: Array
    earlier: slice
    onward: Sparse

    @property
    def envelope(self) -> float:
        """About how many numbers the factors take: for each row, thrice the way to its last entry past the diagonal."""
        entries = self.within.tocoo()
        reach = np.zeros(entries.shape[0], entries.col.dtype)
        np.maximum.at(reach, entries.row, entries.col - entries.row)
        return float(3 * reach.sum(dtype=float) + entries.nnz)

    def factors(self, s: complex) -> Any:
        entries = self.within.data.astype(np.result_type(s, float))
        entries[self.diagonal] += s
        matrix = sparse.csc_array((entries, self.within.indices, self.within.indptr), self.within.shape)
        exact = {"drop_tol": 0, "drop_rule": "basic", "fill_factor": _FIRST_FILL}
        try:
            return spilu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0, panel_size=1, relax=1, **exact)
        except RuntimeError:
            raise Inaccurate(TOO_STIFF) from None


class Stages:
    """Q has the off-diagonal rates `moves`, and −outflow on its diagonal. Stage k is bounds[k] up to bounds[k + 1]."""

    def __init__(self, moves: Sparse, outflow: Array, bounds: Array) -> None:
        self.parts = [_stage(moves, outflow, start, stop) for start, stop in pairwise(bounds.tolist())]
        afford("The chain of a customer's delay", numbers=sum(stage.envelope for stage in self.parts))

    def factored(self, s: complex = 0.0) -> "Factors":
        return Factors([(stage, stage.factors(s)) for stage in self.parts], np.result_type(s, float))


@dataclass(frozen=True)
class Factors:
    """Each stage with its LU factors. `kind` is real or complex, as s is."""

    stages: list[tuple[_Stage, Any]]
    kind: np.dtype[Any]

    @property
    def entries(self) -> int:
        return sum(factors.nnz + stage.onward.nnz for stage, factors in self.stages)

    def right(self, column: Array) -> Array:
        """(s·I − Q)⁻¹·column."""
        result = column.astype(self.kind)
        for stage, factors in self.stages:
            result[stage.states] = factors.solve(result[stage.states] + stage.onward @ result[stage.earlier])
        return result

    def left(self, row: Array) -> Array:
        """row·(s·I − Q)⁻¹."""
        result = row.astype(self.kind)
        for stage, factors in reversed(self.stages):
            result[stage.states] = factors.solve(result[stage.states], trans="T")
            result[stage.earlier] += result[stage.states] @ stage.onward
        return result


def _stage(moves: Sparse, outflow: Array, start: int, stop: int) -> _Stage:
    rows = moves[start:stop]
    within = sparse.csc_array(diagonal(outflow[start:stop]) - rows[:, start:stop])
    within.sort_indices()
    places, earlier = within.tocoo(), slice(int(rows.indices.min(initial=start)), start)
    return _Stage(slice(start, stop), within, np.flatnonzero(places.row == places.col), earlier, rows[:, earlier])
