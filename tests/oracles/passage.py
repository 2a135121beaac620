"""Small chains in many digits, and large chains that behave just as a small one does."""

import math

import mpmath as mp
import numpy as np

DIGITS = 120


def _generator(moves):
    matrix = mp.matrix(np.asarray(moves, float) * (1 - np.eye(len(moves))))
    return matrix - mp.diag(list(matrix * mp.ones(len(moves), 1)))


def _after(generator, time, in_steps):
    return (mp.eye(generator.rows) + generator) ** int(time) if in_steps else mp.expm(generator * time)


def passage_fields(moves, initial, until, times=(), in_steps=False):
    """The fields of `passage`, where every state can reach `until`. The diagonal of `moves` is not read."""
    others = [state for state in range(len(moves)) if state not in until]
    with mp.workdps(DIGITS):
        whole = _generator(moves)
        within = mp.matrix([[whole[row, column] for column in others] for row in others])
        start, inverse = mp.matrix([[initial[state] for state in others]]), -(within**-1)
        stays = start * inverse
        mean = sum(stays)
        fields = {"mean": mean, "variance": 2 * sum(stays * inverse) - in_steps * mean - mean**2}
        fields |= {f"time_in_state.{state}": stay for state, stay in zip(others, stays, strict=True)}
        for index, target in enumerate(until):
            into = sum(stay * whole[state, target] for state, stay in zip(others, stays, strict=True))
            fields[f"hit_probabilities.{index}"] = initial[target] + into
        for index, time in enumerate(times):
            fields[f"tail.{index}.probability"] = sum(start * _after(within, time, in_steps))
        return {f"passage.{path}": float(value) for path, value in fields.items()}


def point(moves, initial, time, in_steps=False):
    """The law at a time and the mean time in each state until then, from a matrix with one more row."""
    size = len(moves)
    with mp.workdps(DIGITS):
        bordered, generator = mp.zeros(size + 1), _generator(moves)
        bordered[:size, :size], bordered[size, :size] = generator, mp.matrix([list(initial)])
        later = _after(bordered, time, in_steps)
        law = mp.matrix([list(initial)]) * later[:size, :size]
        return np.array(list(law), float), np.array(list(later[size, :size]), float)


def as_rates(moves):
    return [[int(i), int(j), float(moves[i][j])] for i, j in np.argwhere(np.asarray(moves) > 0) if i != j]


def line(size, up, down):
    return np.diag(np.broadcast_to(up, size - 1), 1) + np.diag(np.broadcast_to(down, size - 1), -1)


def side_by_side(*parts):
    """The rates of independent chains as one, in which the last changes fastest."""
    numbers = np.arange(math.prod(map(len, parts))).reshape([len(part) for part in parts])
    return [
        [source, target, rate]
        for axis, part in enumerate(parts)
        for i, j, rate in as_rates(part)
        for source, target in zip(*(numbers.take(k, axis).ravel().tolist() for k in (i, j)), strict=True)
    ]


def lifted(moves, copies, rng):
    """A random graph with so many copies of each state. Each move leads to a copy that was drawn for it."""
    return [
        [i * copies + copy, j * copies + drawn, rate]
        for i, j, rate in as_rates(moves)
        for copy, drawn in enumerate(rng.permutation(copies).tolist())
    ]
