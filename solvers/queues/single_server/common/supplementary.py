"""The queue length jointly with the elapsed (Bose) or the remaining (Choi, Hwang and Han) service time.

Let x be the rate of service starts by level and phase, and Q the generator of the arrivals into the buffer. Then

    P(level and phase; elapsed > t)   = ∫_t^∞ x·e^(Qu)·P(S > u) du
    P(level and phase; remaining > t) = ∫_0^∞ x·e^(Qu)·P(S > u + t) du

Uniformization at the rate θ turns each into a sum over x·(I + Q/θ)^a, in which only the weights differ.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import gammainc

from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.integration.quadrature import gauss_nodes, refined
from solvers.numerics.poisson import UNDERFLOW, poisson_mixture, poisson_reach
from solvers.queues.shared.one_server.buffer import Buffer

_STEPS_BETWEEN_CHECKS = 32
"""The limits and the end are tested this seldom, as a test costs a good part of a step."""
_LIGHT_TAIL_UNFILLED = 1e-40
"""The buffer counts as full once only this share can still admit anyone. It is far under the least tail reported."""
_HEAVY_TAIL_UNFILLED = 1e-16
"""The same for a heavy-tailed service, which is held to fewer decades, counting only services that last so long."""
_STEP_DEVIATIONS = 9
"""A service that is this many standard deviations too short for some steps takes them with a chance under 1e-18."""
_STEP_OVERHEAD = 1.5e7
"""The arithmetic charged for the numpy calls around one step. It also caps the steps of a small buffer."""
_ENTRY_OVERHEAD = 40
"""The passes over memory that go with a product by one block, priced as this many more phases."""
_DEVIATIONS = 40
"""A Poisson count falls this many standard deviations under its mean with a probability below e^(−800)."""
_LEAST_POWER_TAIL = 1e-200
"""A survival under this at the last knot leaves nothing to add, and may be too near underflow to give a slope."""


def uniformized_laws(buffer: Buffer, service: Law, starts: Array, steps: int) -> Iterator[Array]:
    """The [level, phase] array `starts` after 0, 1, 2, … uniformized steps, until `steps` or a full buffer."""
    admission = buffer.admission
    least_room = int(admission.rates.any(axis=1).argmax()) if admission.complete else 1
    admitting = slice(0, buffer.capacity + 1 - least_room)
    law, cost = starts, _step_cost(buffer, starts.size)
    for done in range(steps):
        yield law
        if (done + 1) % _STEPS_BETWEEN_CHECKS == 0:
            afford("Following the arrivals within one service", work=done * cost, numbers=done * len(starts))
            if _all_but_full(float(law[admitting].sum() / starts.sum()), service, done, buffer.rate):
                return
        law = np.maximum(buffer.step(law), 0)


def _all_but_full(unfilled: float, service: Law, steps: int, rate: float) -> bool:
    if service.decay:
        return unfilled < _LIGHT_TAIL_UNFILLED
    shortest = max(steps - _STEP_DEVIATIONS * math.sqrt(steps), 0) / rate
    return unfilled * (sum(service.sf(shortest, 1.0)) + _HEAVY_TAIL_UNFILLED) < _HEAVY_TAIL_UNFILLED


def _step_cost(buffer: Buffer, entries: int) -> float:
    return float(2 * entries * (buffer.phases + _ENTRY_OVERHEAD) * len(buffer.arrival.d) + _STEP_OVERHEAD)


def service_in_progress(buffer: Buffer, service: Law, starts: Array, time: float, length: int) -> tuple[Array, Array]:
    """P(N = n and the elapsed service > time), and the same for the remaining service, for n < length."""
    levels, knots = len(starts), service.knots()
    elapsed, remaining = np.zeros((2, max(length, levels)))
    if time < knots[-1]:
        steps = poisson_reach(buffer.rate * knots[-1], UNDERFLOW)
        by_step = np.array([law.sum(axis=1) for law in uniformized_laws(buffer, service, starts, steps)])
        edges = np.append(time, knots[knots > time])
        elapsed[:levels] = _step_weights(service, edges, 0.0, buffer.rate, len(by_step)) @ by_step
        remaining[:levels] = _step_weights(service, edges - time, time, buffer.rate, len(by_step)) @ by_step
    return np.minimum(elapsed[:length], 1), np.minimum(remaining[:length], 1)


def _step_weights(service: Law, edges: Array, shift: float, rate: float, count: int) -> Array:
    """∫ P(Poisson(rate·u) = a)·P(S > u + shift) du over `edges`, for a < count. The last takes all later a too."""
    # After this time `count` steps have surely been taken, so the panels need not resolve the Poisson weights.
    all_taken = np.clip((count + _DEVIATIONS * math.sqrt(count) + UNDERFLOW) / rate, edges[0], edges[-1])
    fine_edges = refined(np.append(edges[edges < all_taken], all_taken), rate)
    nodes, widths = (part.ravel() for part in gauss_nodes(np.union1d(fine_edges, edges)))
    masses = widths * service.survival(nodes + shift)
    early = nodes < all_taken
    weights = poisson_mixture(rate * nodes[early], masses[early], count)
    weights[-1] = masses @ gammainc(count - 1, rate * nodes) if count > 1 else masses.sum()
    if service.decay == 0:
        weights[-1] += _power_tail_integral(service, edges[-1] + shift)
    return weights


def _power_tail_integral(service: Law, end: float) -> float:
    """∫ P(S > u) du from `end` on, where the survival falls like u^(−shape)."""
    at_end, at_half = service.survival(np.array([end, end / 2]))
    if not at_end > _LEAST_POWER_TAIL:
        return 0.0
    shape = math.log2(at_half / at_end)
    return float(at_end * end / (shape - 1))
