"""The long-run share of time in each state: π·Q = 0 on each closed class, and 0 on the transient states."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from solvers.chains.finite.budget import Budget
from solvers.chains.finite.linear.fundamental import Fundamental, Layout
from solvers.chains.finite.model import FiniteChain, part_of
from solvers.errors import Inaccurate, ModelError, Note
from solvers.measures.results import gap, passed
from solvers.numerics import Array, gth

_DENSE_STATES = 2000
"""Up to this many recurrent states are solved as dense matrices, which copes with any range of probabilities."""
_SCOUTING_LEAK = 1e-100
"""A chain that ends with this chance at each jump spends its time where the stationary law is high."""
_CLASSES_SHOWN, _STATES_SHOWN = 5, 8
_BY_ELIMINATION = "GTH elimination"


@dataclass(frozen=True)
class LongRun:
    law: Array
    methods: list[str]
    accuracy: dict[str, float]
    notes: tuple[Note, ...]


def solve_stationary(chain: FiniteChain, start: Array | None, pointer: str, budget: Budget) -> LongRun:
    """With several closed classes it needs the law at the `start`. `pointer` leads to the chain in the request.

    Each class then has its own stationary vector, weighted by the probability of ending up in that class.
    """
    count, weights, notes = int(chain.classes.max()) + 1, np.ones(1), []
    if count > 1:
        if start is None:
            raise ModelError(_several_classes(chain, count), pointer)
        weights = _chances_of_classes(chain, start, budget)
        message = f"The states fall into {count} closed classes, so stationary depends on the start, initial."
        notes.append(Note("depends_on_start", message))
    states = np.flatnonzero((chain.classes >= 0) & (weights[chain.classes] > 0))
    classes, law = chain.classes[states], np.zeros(chain.size)
    shares, method = _within_classes(part_of(chain.moves, states, states), classes, budget)
    law[states] = weights[classes] * (shares / np.bincount(classes, shares)[classes])
    checks = {"flow_balance": gap(law @ chain.moves, law * chain.outflows), "total_mass": gap(float(law.sum()), 1.0)}
    return LongRun(np.minimum(law, 1), [method], passed(checks), tuple(notes))


def _several_classes(chain: FiniteChain, count: int) -> str:
    def listed(label: int) -> str:
        states = np.flatnonzero(chain.classes == label)
        names = ", ".join(map(chain.name, states[:_STATES_SHOWN]))
        return f"[{names}, …]" if len(states) > _STATES_SHOWN else f"[{names}]"

    in_order = list(dict.fromkeys(chain.classes[chain.classes >= 0].tolist()))
    return (
        f"The states fall into {count} closed classes ({' and '.join(map(listed, in_order[:_CLASSES_SHOWN]))}), so the "
        "long run depends on the start. Give initial, the distribution at time 0, or connect them."
    )


def _chances_of_classes(chain: FiniteChain, start: Array, budget: Budget) -> Array:
    """Each class is entered at the start, or at the rates into it for the time spent in the transient states."""
    recurrent, reached, entered = chain.classes >= 0, chain.reached_from(start), start
    if len(only := np.unique(chain.classes[recurrent & reached])) == 1:
        return np.asarray(np.arange(chain.classes.max() + 1) == only[0], dtype=float)
    if len(transient := np.flatnonzero(reached & ~recurrent)):
        subchain = chain.within(transient, start, [recurrent])
        try:
            times = Fundamental(Layout(subchain.moves, budget), subchain.leaks).checked_time_in_state(subchain.start)
        except gth.Trapped:
            raise Inaccurate("The chain leaves its transient states too rarely for floating-point numbers.") from None
        entered = start + times @ chain.moves[transient]
    return np.bincount(chain.classes[recurrent], entered[recurrent])


def _within_classes(moves: csr_array, classes: Array, budget: Budget) -> tuple[Array, str]:
    """The stationary vector of each class in any scale, and the method."""
    if len(classes) <= _DENSE_STATES:
        dense, shares = moves.toarray(), np.zeros(len(classes))
        for label in np.unique(classes):
            shares += gth.stationary(dense, np.flatnonzero(classes == label))
        return shares, _BY_ELIMINATION
    layout, outflows = Layout(moves, budget), moves.sum(axis=1)
    # A state that is a class by itself has no outflow, and any rate will do for it.
    outflows[outflows == 0] = 1
    try:
        return _from_likely_roots(layout, outflows, classes), layout.method
    except gth.Trapped:
        raise Inaccurate("Parts of the chain reach each other too rarely for floating-point numbers.") from None


def _from_likely_roots(layout: Layout, outflows: Array, classes: Array) -> Array:
    """Each class needs a root that is not too improbable. Its slowest state is tried, and then one that is scouted."""
    try:
        return _between_visits(layout, outflows, _best_of_each(classes, 1 / outflows))
    except gth.Trapped:
        scouted = Fundamental(layout, _SCOUTING_LEAK * outflows).time_in_state(np.ones(len(classes)))
        return _between_visits(layout, outflows, _best_of_each(classes, scouted))


def _best_of_each(classes: Array, scores: Array) -> Array:
    """The state with the highest score in each class."""
    order = np.argsort(-scores, kind="stable")
    return np.asarray(order[np.unique(classes[order], return_index=True)[1]])


def _between_visits(layout: Layout, outflows: Array, roots: Array) -> Array:
    """A chain that starts at a root, and can end only there, shares its time as in the long run.

    It overflows if the root is very improbable.
    """
    start = np.zeros(len(outflows))
    start[roots] = 1
    return Fundamental(layout, start * outflows).checked_time_in_state(start)
