"""Lindley's walk by routes that use no transform: Spitzer's series term by term, and chains listed state by state."""

import numpy as np
from scipy import signal, special, stats

from tests.oracles.chain import count_fields, stationary
from tests.oracles.laws import arrival_blocks, atoms


def _from_series(n, above, first, second):
    """From P(S_n > 0), E[S_n⁺] and E[(S_n⁺)²]. None if the series has not ended."""
    if not above[-1] < 1e-15 * above.max():
        return None
    return {
        "wait_probability": -np.expm1(-(above / n).sum()),
        "waiting_time.mean": (first / n).sum(),
        "waiting_time.variance": (second / n).sum(),
    }


def gamma_series(gap, service, servers=1, terms=20_000):
    """Gamma laws on both sides, or a fixed time on one."""
    n = np.arange(1.0, terms + 1)

    def side(spec, count):
        """The shape of the sum, if it has one, and its moments of the orders 0 to 2."""
        if spec["type"] == "deterministic":
            return None, [(count * spec["value"]) ** k for k in range(3)]
        shape, scale = count * spec["shape"], spec["mean"] / spec["shape"]
        return shape, [special.poch(shape, k) * scale**k for k in range(3)]

    (a, gaps), (b, services) = side(gap, n * servers), side(service, n)

    def part(i, j):
        """E[B^i·A^j; B > A]. Weighting a gamma law by a power adds to its shape."""
        if b is None:
            chance = special.gammainc(a + j, services[1] * a / gaps[1])
        elif a is None:
            chance = special.gammaincc(b + i, gaps[1] * b / services[1])
        else:
            chance = special.betainc(a + j, b + i, 1 / (1 + (gaps[1] / a) / (services[1] / b)))
        return services[i] * gaps[j] * chance

    return _from_series(n, part(0, 0), part(1, 0) - part(0, 1), part(2, 0) - 2 * part(1, 1) + part(0, 2))


def binomial_series(gap, service, terms=1500):
    """Each law has one or two values, which need no common divisor."""
    sums = np.zeros((3, terms))
    for n in range(1, terms + 1):
        (a, p), (b, q) = (_binomial_sum(*atoms(spec), n) for spec in (gap, service))
        rises, mass = np.subtract.outer(b, a), np.outer(q, p)
        rising = rises > 1e-12 * a[-1]
        sums[:, n - 1] = [mass[rising] @ rises[rising] ** k for k in range(3)]
        if sums[0, n - 1] < 1e-16 * sums[0].max():
            break
    return _from_series(np.arange(1, terms + 1), *sums)


def _binomial_sum(values, masses, n):
    if len(values) == 1:
        return n * values, np.ones(1)
    k = np.arange(n + 1)
    pmf = stats.binom.pmf(k, n, masses[1])
    return ((n - k) * values[0] + k * values[1])[pmf > 1e-40], pmf[pmf > 1e-40]


def lattice_fields(gap, service, servers, cell, times, length, room=500):
    """`gap` and `service` are pmfs by cell. Gives the fields, and the probability of the last state."""
    gaps, step = np.ones(1), np.arange(room)
    for _ in range(servers):
        gaps = np.convolve(gaps, gap)
    matrix = np.zeros((room, room))
    for change, mass in enumerate(np.convolve(service, gaps[::-1]), 1 - len(gaps)):
        np.add.at(matrix, (step, np.clip(step + change, 0, room - 1)), mass)
    wait = stationary(matrix)
    fields, sojourn = {"wait_probability": wait[1:].sum()}, np.convolve(wait, service)
    for name, pmf in (("waiting_time", wait), ("sojourn_time", sojourn)):
        at = cell * np.arange(len(pmf))
        fields |= {f"{name}.mean": at @ pmf, f"{name}.variance": (at - at @ pmf) ** 2 @ pmf}
        fields |= {f"{name}.tail.{i}.probability": pmf[at > time * (1 + 1e-12)].sum() for i, time in enumerate(times)}
    stays = np.cumsum(sojourn[::-1])[::-1][1:]
    elapsed = np.cumsum(gap[::-1])[::-1][1:]
    for path, age in (("number_in_system", elapsed / elapsed.sum()), ("epochs.arrival", gap)):
        at_least = [1.0]
        while at_least[-1] > 1e-40 or len(at_least) < length + 2:
            age = age[: len(stays)]
            at_least.append(age @ stays[: len(age)])
            age = np.convolve(age, gap)
        fields |= count_fields(path, -np.diff(at_least), length)
    return fields, wait[-1]


def grid_figures(gap, service, servers, times, width, end=16):
    """The mean, variance and tails of the wait by Lindley's recursion, from the two functions P(T > x).

    Each law is shared between the nearest points of a grid. That errs by the square of its width.
    """
    cells, (points, weights) = round(end / width), np.polynomial.legendre.leggauss(6)

    def masses(survival):
        averages = survival((np.arange(cells)[:, None] + (points + 1) / 2) * width) @ weights / 2
        return -np.diff(averages, prepend=1, append=0)

    step, wait, zero = masses(service), np.eye(1, cells)[0], servers * cells
    for _ in range(servers):
        step = signal.fftconvolve(step, masses(gap)[::-1])
    for _ in range(150):
        moved = signal.fftconvolve(wait, step)
        wait = np.append(moved[: zero + 1].sum(), moved[zero + 1 : zero + cells])
    at, places = width * np.arange(cells), [round(time / width) for time in times]
    return np.array([at @ wait, (at - at @ wait) ** 2 @ wait, *(wait[k + 1 :].sum() + wait[k] / 2 for k in places)])


def modulated_fixed_fields(request, room=220):
    """MAP/D/c as the chain of the number present at multiples of the service time, and the chance of its top."""
    (d0, d1), servers = arrival_blocks(request["arrival"]), request["servers"]
    phases, duration = len(d0), request["service"]["value"]
    births = np.kron(np.eye(room), d0) + np.kron(np.eye(room, k=1), d1)
    births[-phases:, -phases:] += d1
    rate = -births.diagonal().min()
    jump = np.eye(len(births)) + births / rate
    squarings = max(int(np.ceil(np.log2(2 * rate * duration))), 0)
    weights = stats.poisson.pmf(np.arange(60), rate * duration / 2**squarings)
    arrivals, power = np.zeros_like(jump), np.eye(len(jump))
    for weight in weights:
        arrivals, power = arrivals + weight * power, power @ jump
    arrivals = np.linalg.matrix_power(arrivals, 2**squarings)
    left = np.maximum(np.arange(room) - servers, 0)
    joint = stationary(arrivals.reshape(room, phases, -1)[left].reshape(len(jump), -1)).reshape(room, phases)
    pmf, found = joint.sum(axis=1), joint @ d1.sum(axis=1)
    length = request["report"]["max_length"] + 1
    fields = count_fields("number_in_system", pmf, length) | count_fields("epochs.arrival", found / found.sum(), length)
    fields |= {"waiting_time.mean": pmf @ left / found.sum(), "wait_probability": found[servers:].sum() / found.sum()}
    return fields, pmf[-1]
