"""The tables from which a loop draws a typical customer at a given moment."""

from collections.abc import Sequence

import numpy as np

from solvers.numerics import Array
from solvers.simulation.inputs.source import choices, move_table
from solvers.simulation.loops.station.state import PART, Visitors
from solvers.traffic.bmap import Bmap

_MOST_COPIES = 32
"""A visitor stands for at most this many. Phases that bring fewer customers than one copy are visited by chance."""


def _customer_rates(part: Bmap) -> Array:
    return np.asarray(part.ahead_rates.sum(axis=0))


def _batches(part: Bmap, phase: int) -> Array:
    """[batch, next phase]: the rates of customers. In a phase that brings none, one comes alone."""
    rates = np.arange(len(part.d))[:, None] * part.d[:, phase]
    rates[1, phase] += not rates.any()
    return np.asarray(rates)


def visitors_of(parts: Sequence[Bmap], strides: Sequence[int], sources: int = 0) -> Visitors:
    """For independent `parts`, each of whose phases adds its stride to that of the sum, or for finite `sources`.

    A part is picked by the rate that one copy stands for in it, so the copies come in proportion to the customers.
    """
    rates = [_customer_rates(part) for part in parts]
    units = np.array([max(own.max() / _MOST_COPIES, own.min()) for own in rates])
    records = np.zeros(len(parts), PART)
    records["stride"], records["phases"] = strides, [part.phases for part in parts]
    records["first_row"] = 1 + np.cumsum(records["phases"]) - records["phases"]
    rows = [choices(_batches(part, phase)) for part in parts for phase in range(part.phases)]
    weights = np.concatenate([np.zeros(1), *(own / unit for own, unit in zip(rates, units, strict=True))])
    per_source = min(_MOST_COPIES / sources, 1.0) if sources else 1.0
    return Visitors(records, *move_table([choices(units[None]), *rows]), weights * per_source)


def no_visitors() -> Visitors:
    return Visitors(np.zeros(0, PART), *move_table([choices(np.ones((1, 1)))]), np.zeros(0))


def chances_and_shares(parts: Sequence[Bmap]) -> tuple[Array, Array]:
    """For each lasting phase of each part: about how often a look visits it, and its customers' share."""
    lasting = [part.in_the_long_run() for part in parts]
    rate = sum(part.rate for part in lasting)
    shares = np.concatenate([part.stationary * _customer_rates(part) / rate for part in lasting])
    return np.concatenate([part.stationary * part.rate / rate for part in lasting]), shares
