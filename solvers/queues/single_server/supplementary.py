"""The queue length jointly with the elapsed (Bose) or remaining (Choi, Hwang and Han) service.

Both spread the states at service starts over uniformized arrival steps; only the weights differ.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import gammainc

from solvers.laws.base import Law
from solvers.limits import afford
from solvers.measures.laws.compound import Lead
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import Cutoff
from solvers.numerics.poisson import UNDERFLOW, poisson_mixture, poisson_reach
from solvers.numerics.quadrature import gauss_nodes, refined
from solvers.queues.shared.buffer import Buffer


def _filling(buffer: Buffer, starts: Array, steps: int, heavy: bool) -> Iterator[Array]:
    """The [level, phase] law after 0, 1, 2, … steps, until `steps` or until the levels stop changing."""
    law, cost = starts, 2.0 * starts.size * (buffer.phases + 40) * len(buffer.arrival.d) + 1.5e7
    admission = buffer.admission
    smallest = int(admission.rates.any(axis=1).argmax()) if admission.complete else 1
    open_levels = slice(0, buffer.capacity + 1 - smallest)
    for done in range(steps):
        yield law
        if done % 32 == 31:
            afford("Following the arrivals within one service", work=done * cost, numbers=done * len(starts))
            if law[open_levels].sum() < (1e-16 if heavy else 1e-40) * starts.sum():
                return
        law = np.maximum(buffer.step(law), 0)


def service_in_progress(buffer: Buffer, service: Law, starts: Array, time: float, length: int) -> tuple[Array, Array]:
    """P(N = n and elapsed service > time), and the same for the remaining service, for n < length."""
    result = np.zeros((2, max(length, len(starts))))
    knots = service.knots()
    if time < knots[-1]:
        most = poisson_reach(buffer.rate * knots[-1], UNDERFLOW)
        laws = np.array([law.sum(axis=1) for law in _filling(buffer, starts, most, service.decay == 0)])
        for row, shift in enumerate((0.0, time)):
            edges = np.append(time, knots[knots > time]) - shift
            result[row, : len(starts)] = _step_weights(service, edges, shift, buffer.rate, len(laws)) @ laws
    return np.minimum(result[0, :length], 1), np.minimum(result[1, :length], 1)


def _step_weights(service: Law, edges: Array, shift: float, rate: float, count: int) -> Array:
    """∫ P(Poisson(rate·u) = n)·P(S > u + shift) du over `edges`; the last entry takes all later n too."""
    turn = np.clip((count + 40 * math.sqrt(count) + UNDERFLOW) / rate, edges[0], edges[-1])
    near = refined(np.append(edges[edges < turn], turn), rate)
    nodes, widths = (part.ravel() for part in gauss_nodes(np.union1d(near, edges)))
    masses = widths * service.survival(nodes + shift)
    weights = poisson_mixture(rate * nodes[nodes < turn], masses[nodes < turn], count)
    weights[-1] = masses @ gammainc(count - 1, rate * nodes) if count > 1 else masses.sum()
    if service.decay == 0:
        # A power law still has weight past the last knot, where its tail is x^(−shape).
        end = edges[-1] + shift
        last, before = service.survival(np.array([end, end / 2]))
        weights[-1] += last * end / (math.log2(before / last) - 1) if last > 1e-200 else 0.0
    return weights


class RemainingService(Lead):
    """What an admitted customer finds left of the service under way, jointly with the number ahead."""

    def __init__(self, buffer: Buffer, service: Law, starts: Array, tilt: float) -> None:
        self.service, self.rate, self.upper = service, buffer.rate, service.upper
        horizon = service.horizon(tilt)
        steps = min(poisson_reach((self.rate + tilt) * horizon), poisson_reach(self.rate * horizon, UNDERFLOW)) + 4
        found = [
            buffer.admission.admitted(law[:, None])[1:, 0]
            for law in _filling(buffer, starts, steps, service.decay == 0)
        ]
        self.found = np.ascontiguousarray(np.array(found).T)
        """Entry [n, a] is the rate of customers with n whole services ahead, a steps into a service."""
        self.weights = service.weights(self.rate, min(16 * len(found), steps + 50), np.zeros(1))[0]

    def basis(self, s: Array) -> Array:
        """Entry a of `rest` is E ∫ P(Poisson(θu) = a)·e^(−s(S − u)) du over the service.

        It obeys (θ − s)·rest[a] = θ·rest[a − 1] − weights[a], which is run in its stable direction.
        """
        rate, steps = self.rate, self.found.shape[1]
        rest = np.empty((steps, len(s)), dtype=complex)
        backward = abs(1 - s / rate) < math.exp(-2.5 / steps)
        if (forward := ~backward).any():
            value, factor = self.service.transform(s[forward]) / rate, 1 / (rate - s[forward])
            for step in range(steps):
                rest[step, forward] = value = (rate * value - self.weights[step]) * factor
        if backward.any():
            value, factor = np.zeros(backward.sum(), dtype=complex), 1 - s[backward] / rate
            forgotten = int(40 / -math.log(float(abs(factor).max()) + 1e-300))
            for step in range(min(len(self.weights) - 1, steps + forgotten), 0, -1):
                value = self.weights[step] / rate + factor * value
                if step <= steps:
                    rest[step - 1, backward] = value
        return rest

    def exceeds(self, row: int, times: Array) -> Array:
        """More than a time is left of a service of length v during its first v − time."""
        atoms = self.service.kinks(Cutoff(math.inf, 0.0, math.inf))
        events = self.rate * np.maximum(atoms.at - times[:, None], 0)
        spent = gammainc(np.arange(1, self.found.shape[1] + 1), events[:, :, None]) @ self.found[row]
        return np.asarray(spent @ atoms.mass / self.rate)

    def slopes(self, first: int) -> Array:
        """The density of a remaining service starts at once and ends at each atom of the law."""
        ending = np.append(self.found @ self.weights[: self.found.shape[1]], 0)
        starting = np.append(0, self.found[:, 0])
        ending[:first] = starting[: first + 1] = 0
        return np.where(abs(ending - starting) > 1e-11 * ending, ending - starting, 0.0)
