"""Closed forms and series in many digits."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

import mpmath as mp
import numpy as np

from tests.oracles.laws import arrival_blocks, atoms, branches, moment, phase_type, poisson_weights


def pollaczek_khinchine(rate, service, length):
    """M/G/1: the moments in closed form, and the law by crossings of each level."""
    first, second, third = (moment(service, order) for order in (1, 2, 3))
    idle = 1 - rate * first
    wait = rate * second / (2 * idle)
    variance = wait**2 + rate * third / (3 * idle)
    spread = variance + second - first**2 if third < math.inf else math.inf
    exactly, more = poisson_weights(service, rate, length)
    pmf = [idle]
    for level in range(1, length):
        pmf.append((idle * more[level - 1] + np.dot(pmf[1:], more[level - 1 : 0 : -1])) / exactly[0])
    fields = {
        "waiting_time.mean": wait,
        "waiting_time.variance": variance,
        "number_in_system.mean": rate * (wait + first),
        "number_in_system.variance": rate * (wait + first) + rate**2 * spread,
        "number_in_queue.mean": rate * wait,
    }
    beyond = rate * first - np.cumsum([0, *pmf[1:]])
    fields |= {f"number_in_system.pmf.{n}": value for n, value in enumerate(pmf)}
    return fields | {
        f"number_in_system.tail.{n}": value for n, value in enumerate(beyond) if value > 1e-3 * rate * first
    }


def wait_tail_with_atoms(rate, service, time):
    """P(W > time) in M/G/1 with a discrete law, by the alternating series of Erlang and Beneš."""
    values, masses = atoms(service)
    with mp.workdps(60 + int(rate * time)):
        # Times are counted in whole units, so that equal sums are found exactly.
        units = math.lcm(*(Fraction(value).denominator for value in [*values, time]))
        end, per_unit = int(Fraction(time) * units), mp.mpf(rate) / units
        cells = [int(Fraction(value) * units) for value in values]
        table = [(cell, mass / mp.fsum(masses)) for cell, mass in zip(cells, masses, strict=True)]
        idle = 1 - per_unit * mp.fsum(mass * value for value, mass in table)
        # Each sum of services x holds its probability times e^(rate·(time − x)).
        damped = [(value, mass * mp.exp(-per_unit * value)) for value, mass in table]
        sums, total, count = {0: mp.exp(per_unit * end)}, mp.mpf(0), 0
        while sums:
            terms = mp.fdot((weight, mp.mpf(used - end) ** count) for used, weight in sums.items())
            total += terms * per_unit**count / mp.factorial(count)
            following = defaultdict(list)
            for (used, weight), (value, factor) in itertools.product(sums.items(), damped):
                if used + value <= end:
                    following[used + value].append((weight, factor))
            sums, count = {used: mp.fdot(pairs) for used, pairs in following.items()}, count + 1
        return float(1 - idle * total)


def transform(spec, s):
    """E[e^(−sX)] for laws that have it in closed form."""
    if table := atoms(spec):
        return mp.fsum(mass * mp.exp(-s * value) for value, mass in zip(*table, strict=True))
    match spec["type"]:
        case "exponential" | "erlang" | "gamma":
            shape = spec.get("shape") or spec.get("stages", 1)
            return (1 + s * (spec.get("mean") or 1 / mp.mpf(spec["rate"])) / shape) ** -shape
        case "pareto":
            return spec["shape"] * mp.expint(spec["shape"] + 1, s * spec["minimum"])
        case "sum":
            return mp.fprod(transform(part, s) for part in spec["components"])
    weights, parts = branches(spec)
    return mp.fsum(weight * transform(part, s) for weight, part in zip(weights, parts, strict=True)) / mp.fsum(weights)


def tail_from_transform(function, time, digits=40):
    """P(T > time) of a smooth law, by de Hoog's inversion."""
    with mp.workdps(digits):
        return float(mp.invertlaplace(lambda s: (1 - function(s)) / s, time, method="dehoog"))


def wait_transform(rate, service):
    with mp.workdps(150):
        idle = 1 - rate * (1 - transform(service, mp.mpf(10) ** -60)) * 10**60
    return lambda s: idle * s / (s - rate + rate * transform(service, s))


def busy_exponent(rate, service, s):
    """s + rate·(1 − B(s)), by iterating Kendall's equation."""
    sigma = s + rate
    for _ in range(30):
        sigma = s + rate * (1 - transform(service, sigma))
    return mp.findroot(lambda x: x - s - rate * (1 - transform(service, x)), sigma)


def matrix_geometric(arrival, service, length):
    """MAP/PH/1 by logarithmic reduction in 60 digits."""
    d, (initial, generator, exits) = arrival_blocks(arrival), phase_type(service)
    phases, stages = d.shape[1], len(initial)
    size = phases * stages
    with mp.workdps(60):
        up, down = (
            mp.matrix(np.kron(d[1], np.eye(stages))),
            mp.matrix(np.kron(np.eye(phases), np.outer(exits, initial))),
        )
        local, idle = (
            mp.matrix(np.kron(d[0], np.eye(stages)) + moves) for moves in (np.kron(np.eye(phases), generator), 0)
        )
        ones, identity = mp.ones(size, 1), mp.eye(size)
        for matrix, leaving in ((local, up + down), (idle, up)):
            for state, excess in enumerate((matrix + leaving) * ones):
                matrix[state, state] -= excess
        rise, fall = (-local) ** -1 * up, (-local) ** -1 * down
        g, path = fall, rise
        while mp.mnorm(path, 1) > 1e-45:
            mixing = (identity - rise * fall - fall * rise) ** -1
            rise, fall = mixing * rise * rise, mixing * fall * fall
            g, path = g + path * fall, path * rise
        r = up * (-local - up * g) ** -1
        total, balance = (identity - r) ** -1, idle + r * down
        balance[:, 0] = total * ones
        level = identity[0, :] * balance**-1
        mean, pairs = (level * r * total**2 * ones)[0], (level * r**2 * total**3 * ones)[0]
        fields = {"number_in_system.mean": mean, "number_in_system.variance": 2 * pairs + mean - mean**2}
        for n in range(length):
            fields[f"number_in_system.pmf.{n}"], level = (level * ones)[0], level * r
            fields[f"number_in_system.tail.{n}"] = (level * total * ones)[0]
        fields["number_in_system.decay_rate"] = max(abs(root) for root in mp.eig(r, right=False))
    return {path: float(value) for path, value in fields.items()}


def birth_death(birth, death):
    weights = [mp.mpf(1)]
    with mp.workdps(30):
        for up, down in zip(birth, death, strict=True):
            weights.append(weights[-1] * up / down)
        total = mp.fsum(weights)
        return np.array([float(weight / total) for weight in weights])


def pareto_buffer(rate, shape, minimum, capacity, length):
    """M/Pareto/1/K, by crossings of each level one after another.

    P(k arrivals) = shape·y^shape·Γ(k − shape, y)/k! for y = rate·minimum, and the incomplete Γ has a recursion.
    """
    with mp.workdps(40):
        y, load = mp.mpf(rate) * minimum, mp.mpf(rate) * minimum * shape / (mp.mpf(shape) - 1)
        term, poisson = mp.gammainc(-shape, y) * y**shape, mp.exp(-y)
        none, more = float(shape * term), [1 - shape * term]
        for count in range(1, capacity):
            term, poisson = ((count - 1 - mp.mpf(shape)) * term + poisson) / count, poisson * y / count
            more.append(more[-1] - shape * term)
        # A service that starts with n present loses, on average, the sum of more[k] over k ≥ capacity − n.
        excess = np.array([float(load - total) for total in itertools.accumulate(more)])
    more, left = np.array(more, float), np.ones(capacity)
    backwards = more[::-1].copy()
    for level in range(1, capacity):
        left[level] = (left[0] * more[level - 1] + left[1:level] @ backwards[capacity - level : -1]) / none
        if left[level] > 1e100:
            left[: level + 1] /= left[level]
    left /= math.fsum(left)
    lost = left[0] * excess[capacity - 2] + left[1:] @ excess[capacity - 2 :: -1]
    pmf = np.append(left, lost) / (1 + lost)
    fields = {f"number_in_system.pmf.{n}": pmf[n] for n in range(length)}
    return fields | {"loss_probability": pmf[-1], "number_in_system.mean": pmf @ np.arange(capacity + 1)}
