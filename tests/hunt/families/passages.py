"""First passage and time in states, in small stiff chains and in large ones; and closed networks given by visits."""

import numpy as np

from tests.oracles import passage as oracle
from tests.oracles.circuits import closed_fields

LATEST = 1e30
STATES_COMPARED = 30
"""Of a large law, from the most probable state to the least."""


def _stiff_moves(draw, size):
    """A ring, so that each state reaches all, with other moves besides. Rates are up to 1e9 apart."""
    slowest = draw.pick(0.1, 1e-4, 1e-9)
    linked = (draw.rng.random((size, size)) < 0.3) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    return linked * (1 - np.eye(size)) * slowest ** draw.rng.random((size, size))


def _times(draw, mean, whole=False):
    times = [min(mean * share, LATEST) for share in (draw.between(1e-9, 0.1), draw.between(0.1, 3), 20)]
    return [float(int(time)) for time in times] if whole else times


def _at_a_point(law, stays, time):
    """The time is held to the accuracy of a probability, so states with too small a share of it are left out."""
    fields = {f"points.0.probabilities.{state}": value for state, value in enumerate(law)}
    return fields | {f"points.0.time_in_state.{state}": stay for state, stay in enumerate(stays) if stay > 1e-6 * time}


def small_passages(draw):
    size, form = draw.pick(2, 3, 5, 7), draw.pick("rates", "generator", "transitions")
    moves, in_steps = _stiff_moves(draw, size), form == "transitions"
    moves /= size if in_steps else draw.unit
    until = draw.rng.permutation(np.arange(1, size))[: draw.pick(1, 1, 2)].tolist()
    initial = draw.pick(np.eye(size)[0].tolist(), draw.shares(size))
    times = _times(draw, oracle.passage_fields(moves, initial, until)["passage.mean"], in_steps)
    matrix = moves + np.diag(in_steps - moves.sum(axis=1))
    request = {form: oracle.as_rates(moves) if form == "rates" else matrix.tolist(), "initial": initial}
    request |= {"until": until, "times": times[1:2], "report": {"times": times}}
    fields = oracle.passage_fields(moves, initial, until, times, in_steps)
    return "chain/finite", request, fields | _at_a_point(*oracle.point(moves, initial, times[1], in_steps), times[1])


def large_passages(draw):
    """A small chain beside one that makes no difference to it, or in many copies that are linked at random."""
    size, copies = draw.pick(3, 5, 7), draw.pick(40, 400, 3000)
    moves = _stiff_moves(draw, size) / draw.unit
    if draw.pick(0, 1):
        # Thousands of one-way rings can oscillate for too long, which docs/reference/chains.md lists among the limits.
        moves = moves + np.triu(moves).T
        rates = oracle.lifted(moves, copies, draw.rng)
    else:
        speed, side = draw.between(1e-6, 1e3) / draw.unit, round(copies**0.5)
        others = [oracle.line(side, speed, speed * draw.between(0.5, 2)) for _ in range(2)]
        rates, copies = oracle.side_by_side(moves, *others), side**2
    start = np.eye(size)[0].tolist()
    times = _times(draw, oracle.passage_fields(moves, start, [size - 1])["passage.mean"])[:2]
    fields = oracle.passage_fields(moves, start, [size - 1], times)
    request = {
        "rates": rates,
        "initial": draw.shares(copies) + [0] * (size - 1) * copies,
        "until": list(range((size - 1) * copies, size * copies)),
        "report": {"times": times},
    }
    kept = ("mean", "variance", "probability")
    return "chain/finite", request, {path: value for path, value in fields.items() if path.endswith(kept)}


def points_of_products(draw):
    """Independent components, whose joint law is the product of their own."""
    parts = [_stiff_moves(draw, 4) / draw.unit for _ in range(draw.pick(3, 5, 6))]
    time, law = draw.unit * draw.between(0.1, 1e15), np.ones(1)
    for part in parts:
        law = np.kron(law, oracle.point(part, [1, 0, 0, 0], time)[0])
    request = {"rates": oracle.side_by_side(*parts), "initial": np.eye(1, len(law))[0].tolist(), "times": [time]}
    compared = np.argsort(-law)[np.geomspace(1, len(law), STATES_COMPARED).astype(int) - 1]
    return "chain/finite", request, {f"points.0.probabilities.{state}": law[state] for state in compared}


def networks_by_visits(draw):
    kinds = ({}, {"servers": 3}, {"discipline": "infinite_server"}, {"discipline": "processor_sharing"})
    stations = [
        {"name": f"s{index}", "service_rate": draw.between(0.1, 100) / draw.unit, "visits": draw.between(1e-6, 100)}
        | draw.pick(*kinds)
        for index in range(draw.pick(1, 2, 3))
    ]
    population, think_time = draw.pick(1, 4, 12), draw.unit * draw.pick(0, draw.between(1e-6, 1e9))
    request = {"stations": stations, "population": population, "think_time": think_time}
    return "network/closed", request, closed_fields(stations, population, think_time)


FAMILIES = (small_passages, small_passages, large_passages, points_of_products, networks_by_visits)
