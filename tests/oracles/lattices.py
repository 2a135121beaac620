"""One server whose service times are whole numbers of one unit."""

import math
from collections import defaultdict

import numpy as np
from scipy.linalg import expm

from tests.oracles.chain import stationary
from tests.oracles.laws import arrival_blocks


def busy_period_tails(arrival, cells, masses, unit, capacity, last):
    """P(B > n·unit) for n ≤ last in BMAP/G/1/K with partial admission, from dense matrices over level and phase."""
    d = arrival_blocks(arrival)
    phases, size = d.shape[1], (capacity + 1) * d.shape[1]
    generator = np.zeros((capacity + 1, phases, capacity + 1, phases))
    for level, batch in np.ndindex(capacity + 1, len(d)):
        generator[level, :, min(level + batch, capacity)] += d[batch]
    generator = generator.reshape(size, size)
    served = [
        mass * np.roll(expm(generator * cell * unit), -phases, axis=1) for cell, mass in zip(cells, masses, strict=True)
    ]
    starting = np.eye(size)[:-phases]
    starting[:phases, phases:] = np.linalg.solve(-d[0], generator[:phases, phases:])
    starting[:phases, :phases] = 0
    emptied = stationary((starting @ sum(served))[:, :-phases])[:phases]
    starts, tails = defaultdict(float, {0: emptied @ starting[:phases] / emptied.sum()}), np.zeros(last + 1)
    for now in range(last + 1):
        if now in starts:
            law = starts.pop(now)
            law[:phases] = 0
            for cell, mass, matrix in zip(cells, masses, served, strict=True):
                tails[now : now + cell] += mass * law.sum()
                starts[now + cell] += law @ matrix
    return tails


def wait_tail(rate, cells, unit, time):
    """P(W > time) in M/G/1 with equally likely service times cells·unit, by the alternating series of Beneš."""
    left = rate * (time - unit * np.arange(int(time / unit) + 1))
    service, sums = np.bincount(cells)[: len(left)] / len(cells), np.eye(1, len(left))[0]
    terms = []
    while sums.any() and len(terms) < 60:
        terms.append(sums @ (np.exp(left) * (-left) ** len(terms)) / math.factorial(len(terms)))
        sums = np.convolve(sums, service)[: len(left)]
    return 1 - (1 - rate * unit * cells.mean()) * math.fsum(terms)
