"""The priority delays of a buffer that so seldom overflows that they are provably those of an unlimited one.

Give both buffers the same packets. They agree in every busy period of the unlimited one in which the finite one drops
nothing, and the other, *spoilt* periods come at most at the rate ℓ of drops. A period of length L holds at most L / s
packets of a flow whose shortest takes the time s, and none of them stays longer than L. By Chernoff's bound, periods
longer than t come at most at the rate K·e^(−γt). Take a time T ≥ 3 / γ at which that is under ℓ. The spoilt periods
then add at most

    2ℓ·T^(k+1) / (s·λ)

to the k-th moment of a delay of a flow with the rate λ, for k up to 2. With k = 0, this bounds the change in any tail.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solvers.errors import FULL_LOAD, Note, Unsupported
from solvers.laws.atoms import Discrete
from solvers.measures.accuracy import COUNT_FLOOR, LIGHT_FLOOR
from solvers.ports.backlog import Backlog
from solvers.ports.exact_delays import priority_delays
from solvers.ports.figures import Finding
from solvers.ports.model import Port
from solvers.simulation.statistics.intervals import Estimate
from solvers.traffic.bmap import Bmap
from solvers.traffic.superposition import Superposition, as_bmap, simple_parts

_MOST_CHANGE = 1e-7
"""The share of a figure that the buffer may change. It is a tenth of the error allowed in an exact tail."""
_HALF_WIDTH = 2e-6
"""The relative half-width of the intervals, which takes in that change and the error of the exact method."""
_HIGHEST_POWER = 3
"""That of T in the bound, for a second moment."""
_HALVINGS = 60
"""The tilts that are tried, each half the one before."""
_KEPT_DECAY = 0.5
"""The share of the best decay that the bound keeps. Giving up the rest keeps its constant small."""
_MOST_PHASES = 20
"""With more phases in all flows together, the exact priority delays take longer than a run."""
_TOO_SMALL = "The buffer drops too much for the delays of an unlimited one to hold."
_NOTE = Note(
    "ample_buffer",
    "The buffer overflows so seldom that the priority delays are those of an unlimited one, within their intervals. "
    "These intervals are proved, and come from no run. A figure that the proof does not cover is simulated.",
)


def _log_transform(size: Discrete, tilt: float) -> float:
    """log E[e^(tilt·size)]."""
    return float(np.log1p(size.masses @ np.expm1(tilt * size.values)))


def _best_tilt(decay_at: Callable[[float], float], tilt: float) -> tuple[float, float]:
    """The best θ among `tilt` and its halves, and its decay. That is concave, so the first fall ends the search."""
    best = decay_at(tilt)
    for _ in range(_HALVINGS):
        if (decay := decay_at(tilt / 2)) <= best and best > 0:
            return tilt, best
        tilt, best = tilt / 2, decay
    raise Unsupported(_TOO_SMALL)


def busy_period_bound(port: Port) -> tuple[float, float]:
    """γ and log K.

    Each part of the arrivals gets a positive vector h with D(z)·h ≤ r·h at z = E[e^(θ·size)]. With γ = θ·speed − Σ r,
    the product of the h at their phases and e^(θ·backlog + γt) is a supermartingale throughout a busy period.
    """
    parts: list[tuple[Bmap, Discrete]] = []
    for flow in port.flows:
        parts += [(bmap.in_the_long_run(), flow.size) for part in simple_parts(flow.arrival) if (bmap := as_bmap(part))]
    largest = max(bmap.largest_batch * size.upper for bmap, size in parts)

    def decay_at(tilt: float) -> float:
        return tilt * port.bytes_per_second - sum(bmap.growth(_log_transform(size, tilt)) for bmap, size in parts)

    tilt, best = _best_tilt(decay_at, 1 / largest)
    decay = tilt * port.bytes_per_second
    log_constant = tilt * largest + math.log(sum(bmap.rate for bmap, _ in parts))
    for bmap, size in parts:
        log_z = _log_transform(size, tilt)
        d_of_z = np.tensordot(np.exp(log_z * np.arange(len(bmap.d))), bmap.d, 1)
        above_root = bmap.growth(log_z) + (1 - _KEPT_DECAY) * best / len(parts)
        weights = np.linalg.solve(above_root * np.eye(bmap.phases) - d_of_z, np.ones(bmap.phases))
        if not weights.min() > 0:
            raise Unsupported(_TOO_SMALL)
        decay -= float((d_of_z @ weights / weights).max())
        log_constant += math.log(weights.max() / weights.min())
    if not decay > 0:
        raise Unsupported(_TOO_SMALL)
    return decay, log_constant


def ample_buffer_delays(port: Port, backlog: Backlog) -> Finding:
    """Raises `Unsupported` if the buffer could change the delays of every flow. Its reader does so for one figure."""
    if backlog.loss_probability > _MOST_CHANGE or port.offered_load >= FULL_LOAD:
        raise Unsupported(_TOO_SMALL)
    if Superposition([flow.arrival for flow in port.flows]).phases > _MOST_PHASES:
        raise Unsupported("A run is quicker.")
    drop_rate = sum(flow.arrival_rate * (flow.loss_probability + COUNT_FLOOR) for flow in backlog.flows)
    decay, log_constant = busy_period_bound(port)
    # T, and for each flow the bound for k = 0.
    length = max(log_constant - math.log(drop_rate), _HIGHEST_POWER) / decay
    spoilt = [2 * drop_rate * length / (port.sending_time(flow).lower * flow.arrival.rate) for flow in port.flows]
    if min(spoilt) > _MOST_CHANGE:
        raise Unsupported(_TOO_SMALL)
    unlimited = priority_delays(port)

    def read(measure: str, at: float | None) -> Estimate:
        _, index, _, part = measure.split(".")
        if (share := spoilt[int(index)]) > _MOST_CHANGE:
            raise Unsupported(_TOO_SMALL)
        value = unlimited.read(measure, at).value
        if part == "mean":
            change, size = share * length, value
        elif at is None:
            # A variance changes by the second moment and by the square of the mean, which is under the length.
            change, size = 3 * share * length**2, value
        elif part == "tail":
            change, size = share, max(value, LIGHT_FLOOR)
        else:
            change, size = share, min(at, 1 - at)
        # The packets that are dropped no longer count, which can change a figure by as much again.
        if 2 * change > _MOST_CHANGE * size:
            raise Unsupported(_TOO_SMALL)
        margin = _HALF_WIDTH * (size if part == "tail" else value)
        return Estimate.known(value).widened(margin, margin).within(0.0, 1.0 if part == "tail" else math.inf)

    method = unlimited.method
    return Finding(replace(method, name=f"{method.name}, for an unlimited buffer", exact=False, notes=(_NOTE,)), read)
