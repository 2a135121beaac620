"""Random laws and processes, ordinary and extreme."""

import numpy as np

from schemas.base import LARGEST
from tests import support as build
from tests.oracles.chain import stationary
from tests.oracles.laws import arrival_blocks, moment


class MayBeRefused(float):
    """A figure that the docs allow to be null. If it is given, it must be right."""


class Draw:
    """Everything is drawn in a random unit of time, in which the mean service is `unit`."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.unit = self.pick(1.0, 1.0, 1e-9, 3.7e-4, 86400.0)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def between(self, low, high):
        """Uniform in the logarithm."""
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def shares(self, count, zeros=0.0):
        values = self.rng.random(count) * (self.rng.random(count) >= zeros)
        values[self.rng.integers(count)] += 0.1
        return (values / values.sum()).tolist()

    def load(self, finite):
        usual = float(self.rng.uniform(0.1, 0.85))
        return self.pick(usual, usual, self.between(1e-6, 0.1), *([0.9999, 1.0, self.between(1, 30)] if finite else []))

    def times(self, scale=1.0):
        return [
            self.unit * scale * time for time in (self.pick(0, 0.01, 0.5), self.pick(1, 2, 3.3), self.between(4, 50))
        ]

    def phase_type(self, mean, stiff=False):
        kind = self.pick("exponential", "erlang", "hyperexponential", "phase_type")
        if kind in ("exponential", "erlang"):
            return build.exponential(mean) if kind == "exponential" else build.erlang(self.pick(2, 3), mean)
        if kind == "hyperexponential":
            shares, rates = self.shares(2), np.array([1, self.between(1, 1e6 if stiff else 10)])
            return {"type": kind, "probabilities": shares, "rates": (rates * (shares / rates).sum() / mean).tolist()}
        generator = np.array([[-1.0, self.rng.random()], [self.pick(0, 0.9), -1.0]]) * [[1], [self.between(0.3, 3)]]
        law = {"type": kind, "initial": self.shares(2, 0.3), "generator": generator}
        return law | {"generator": (generator * moment(law, 1) / mean).tolist()}

    def table(self, mean):
        values = np.array(self.pick([1], [1], [64, 576, 1500], [1, 2], [1, 2**0.5], [0.1, 0.37, 3.14159]))
        weights = self.shares(len(values))
        values = values * mean / (values @ weights)
        return (
            build.deterministic(mean)
            if len(values) == 1
            else {"type": "discrete", "values": values.tolist(), "weights": weights}
        )

    def light(self, mean):
        width = self.pick(1, 0.5, 0.01)
        return self.pick(
            lambda: self.table(mean),
            lambda: build.gamma(self.between(0.05, 500), mean),
            lambda: build.uniform(mean * (1 - width), mean * (1 + width)),
            lambda: {"type": "weibull", "shape": self.between(1.05, 12), "mean": mean},
            lambda: {
                "type": "sum",
                "components": [self.table(0.3 * mean), build.gamma(self.between(0.5, 4), 0.7 * mean)],
            },
            lambda: {
                "type": "mixture",
                "weights": [1, 1],
                "components": [self.table(mean / 2), build.uniform(0, 3 * mean)],
            },
        )()

    def heavy(self, mean):
        shape = self.pick(1.1, 1.5, 2.0, 2.05, 2.5, 3.1, 4.5, 12)
        weibull = {"type": "weibull", "shape": self.between(0.25, 0.95), "mean": mean}
        return self.pick(
            build.pareto(shape, mean * (shape - 1) / shape), build.lognormal(mean, self.between(0.01, 50)), weibull
        )

    def moves(self, size, stiff):
        """Off-diagonal rates of an irreducible chain, in units of the mean service."""
        pace = self.between(1e-6, 1e6) if stiff else self.between(0.05, 3)
        rates = (
            self.rng.random((size, size)) * (self.rng.random((size, size)) < 0.5)
            + np.roll(np.eye(size), 1, axis=1) * 0.3
        )
        np.fill_diagonal(rates, 0)
        return (
            rates
            * pace
            * (self.rng.choice([1, 1e-6 if pace > 1 else 1e3], (size, 1)) if stiff and self.pick(0, 1) else 1)
            / self.unit
        )

    def arrivals(self, rate, batches=True, stiff=False):
        """A Markovian process with this mean rate."""
        kind = self.pick("poisson", "mmpp", "on_off", "map", "renewal", *(["batch_poisson", "bmap"] if batches else []))
        if kind == "poisson":
            return build.poisson(rate)
        if kind == "renewal":
            return build.renewal(self.phase_type(1 / rate))
        if kind == "batch_poisson":
            shares = self.shares(self.pick(2, 3, 8), 0.4)
            return {
                "type": kind,
                "batch_rate": rate / float(np.arange(1, len(shares) + 1) @ shares),
                "batch_probabilities": shares,
            }
        if kind == "on_off":
            sources, (on, off) = self.pick(1, 2, 3), 1 / self.moves(2, stiff).sum(axis=1)
            off = min(off, 20 * on)
            return {
                "type": kind,
                "sources": sources,
                "mean_on": on,
                "mean_off": off,
                "peak_rate": rate * (on + off) / on / sources,
            }
        size = self.pick(2, 3)
        total = self.moves(size, stiff)
        d = np.zeros((self.pick(3, 4) if kind == "bmap" else 2, size, size))
        d[1:] = [np.diag(self.shares(size, 0.3)) for _ in d[1:]]
        if kind != "mmpp":
            d[1:] += self.rng.random(d[1:].shape) * (self.rng.random(d[1:].shape) < 0.3) * (not stiff) * 0.3
        d[0] = total
        for _ in range(60):
            d[1:] *= rate / (stationary(d.sum(axis=0)) @ d.sum(axis=2).T @ np.arange(len(d)))
        if d.max() > LARGEST:
            # Arrivals that end their own phase cannot be scaled up to every rate.
            return self.arrivals(rate, batches, stiff)
        if kind == "mmpp":
            return {
                "type": kind,
                "generator": (total - np.diag(total.sum(axis=1))).tolist(),
                "rates": d[1].diagonal().tolist(),
            }
        d = arrival_blocks({"type": "bmap", "d": d}).tolist()
        return {"type": kind, "d": d} if kind == "bmap" else {"type": kind, "d0": d[0], "d1": d[1]}

    def transitions(self, size):
        """Sticky, periodic, or with a transient first phase."""
        kind = self.pick("sticky", "sticky", "mixing", "periodic", "transient")
        if kind == "periodic":
            return np.roll(np.eye(size), 1, axis=1)
        matrix = np.array([self.shares(size) for _ in range(size)])
        if kind == "transient":
            matrix[:, 0] = 0
        return matrix + np.eye(size) * (self.between(1, 20) if kind == "sticky" else 0)

    def independent_count(self, mean):
        trials = int(mean) + self.pick(1, 2, 5)
        shares = np.array(self.shares(trials + 2, 0.3)) * (np.arange(trials + 2) > mean) + np.eye(trials + 2)[-1] * 0.05
        shares *= mean / (shares @ np.arange(trials + 2))
        return self.pick(
            {"type": "binomial", "trials": trials, "probability": mean / trials},
            {"type": "poisson", "mean": mean},
            {"type": "counts", "probabilities": [1 - shares.sum(), *shares[1:].tolist()]},
        )

    def slot_count(self, mean, sources=1):
        """A count process with about this mean."""
        if self.pick(0, 1, 1) == 0:
            return self.independent_count(mean)
        size = self.pick(2, 2, 3) if sources == 1 else 2
        matrix = self.transitions(size)
        matrix /= matrix.sum(axis=1, keepdims=True)
        sources = sources if matrix.trace() else 1
        means = np.append(self.shares(size - 1, 0.3), 1.0) * np.append(np.ones(size - 1) * self.pick(0, 1), 1)
        means *= mean / sources / (stationary(matrix) @ means)
        counts = [
            build.fixed(round(each)) if each == 0 or (each > 0.7 and self.pick(0, 1)) else self.independent_count(each)
            for each in np.minimum(means, 12)
        ]
        return {"type": "modulated", "transitions": matrix.tolist(), "counts": counts, "sources": sources}
