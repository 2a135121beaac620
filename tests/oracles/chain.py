"""A Markov chain listed state by state."""

from collections import defaultdict

import numpy as np
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components


def eliminate(matrix):
    """The stationary vector of an irreducible chain, by scalar GTH."""
    matrix = np.array(matrix, float)
    size, outflow = len(matrix), np.ones(len(matrix))
    for state in range(size - 1, 0, -1):
        rows, columns = np.flatnonzero(matrix[:state, state]), np.flatnonzero(matrix[state, :state])
        outflow[state] = matrix[state, :state].sum()
        if len(rows) and len(columns):
            low, left = rows[0], columns[0]
            matrix[low:state, left:state] += np.outer(
                matrix[low:state, state], matrix[state, left:state] / outflow[state]
            )
    law = np.ones(size)
    for state in range(1, size):
        law[state] = law[:state] @ matrix[:state, state] / max(outflow[state], 1e-300)
        law[: state + 1] /= max(law[state], 1)
    return law / law.sum()


def stationary(matrix):
    """The same where some states are transient."""
    matrix = np.array(matrix, float)
    np.fill_diagonal(matrix, 0)
    count, labels = connected_components(sparse.csr_array(matrix > 0), connection="strong")
    source, target = np.nonzero(matrix)
    (closed,) = set(range(count)) - set(labels[source[labels[source] != labels[target]]])
    law, kept = np.zeros(len(matrix)), labels == closed
    law[kept] = eliminate(matrix[np.ix_(kept, kept)])
    return law


class Chain:
    """All states that can be reached from `starts`. moves(state) yields (next state, rate)."""

    def __init__(self, starts, moves):
        rates, pending = {}, list(starts)
        while pending:
            if (state := pending.pop()) not in rates:
                rates[state] = row = defaultdict(float)
                for target, rate in moves(state):
                    if rate > 0 and target != state:
                        row[target] += rate
                pending += row
        self.states = sorted(rates)
        self.index = {state: index for index, state in enumerate(self.states)}
        entries = [
            (rate, self.index[source], self.index[target])
            for source, row in rates.items()
            for target, rate in row.items()
        ]
        values, rows, columns = zip(*entries, strict=True) if entries else ([], [], [])
        self.moves = sparse.csr_array((values, (rows, columns)), (len(rates),) * 2)

    def stationary(self):
        return dict(zip(self.states, stationary(self.moves.toarray()), strict=True))

    def vector(self, law):
        vector = np.zeros(len(self.states))
        vector[[self.index[state] for state in law]] = list(law.values())
        return vector

    def at(self, law, time):
        """The law at `time`, by uniformization."""
        outflow = self.moves.sum(axis=1)
        rate = outflow.max() * 1.01 + 1e-300
        jump, vector = (self.moves / rate + sparse.diags_array(1 - outflow / rate)).T.tocsr(), self.vector(law)
        result = 0 * vector
        for weight in stats.poisson.pmf(np.arange(int(rate * time + 12 * (rate * time) ** 0.5 + 60)), rate * time):
            result, vector = result + weight * vector, jump @ vector
        return dict(zip(self.states, result, strict=True))


def marginal(law, value):
    """The pmf of value(state)."""
    pmf = np.bincount([value(state) for state in law], list(law.values()))
    return pmf / pmf.sum()


def count_fields(path, pmf, length):
    """What an answer should say of a count with this pmf."""
    index = np.arange(len(pmf))
    mean = float(pmf @ index)
    padded = np.append(pmf, np.zeros(length + 1))
    beyond = np.cumsum(padded[::-1])[::-1][1:]
    fields = {f"{path}.mean": mean, f"{path}.variance": float(pmf @ (index - mean) ** 2)}
    return fields | {
        f"{path}.{key}.{n}": values[n] for key, values in (("pmf", padded), ("tail", beyond)) for n in range(length)
    }
