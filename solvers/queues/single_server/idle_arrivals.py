"""The delays of a batch that finds the server idle."""

import numpy as np

from solvers.laws.base import Law
from solvers.measures.laws.compound import Compound
from solvers.numerics import Array


def idle_delays(service: Law, found: Array, after: Law) -> tuple[list[Law], list[float]]:
    """The delays of a batch that finds the server idle. Known laws are kept out of the inversion."""
    parts, weights = [after], [float(found[0])]
    direct = 1 if after.upper else 2
    if direct == 2 and len(found) > 1:
        parts, weights = [*parts, service], [*weights, float(found[1])]
    if found[direct:].any():
        rest = np.append(np.zeros(direct), found[direct:])
        parts, weights = [*parts, Compound(service, rest, after)], [*weights, float(rest.sum())]
    return parts, weights
