"""Families of finite, birth-death and structured chains."""

import mpmath as mp
import numpy as np

from tests.hunt.families.room import UNSEEN, fields_above
from tests.oracles import precise
from tests.oracles.chain import count_fields, stationary


def finite_chains(draw):
    size, time = draw.pick(2, 4, 7), draw.unit * draw.between(1e-3, 1e9)
    moves = draw.moves(size, True)
    request = {
        "generator": (moves - np.diag(moves.sum(axis=1))).tolist(),
        "initial": np.eye(size)[0].tolist(),
        "times": [time],
    }
    with mp.workdps(60):
        generator = mp.matrix(moves) - mp.diag(list(mp.matrix(moves) * mp.ones(size, 1)))
        later = mp.expm(generator * time)[0, :]
    fields = {f"stationary.{state}": value for state, value in enumerate(stationary(moves))}
    return (
        "chain/finite",
        request,
        fields | {f"points.0.probabilities.{state}": float(value) for state, value in enumerate(later)},
    )


def birth_deaths(draw):
    size, drift = draw.pick(1, 10, 2000), draw.between(0.5, 2)
    birth, death = ([draw.between(0.1, 10) * factor / draw.unit for _ in range(size)] for factor in (drift, 1))
    return (
        "chain/birth-death",
        {"birth": birth, "death": death, "report": {"max_length": 12}},
        count_fields("level", precise.birth_death(birth, death), 13),
    )


def structured_chains(draw):
    size, down, up, room = draw.pick(1, 2, 4), draw.pick(1, 1, 3), draw.pick(1, 1, 4), 260
    rng, discrete = draw.rng, draw.pick(0, 1)
    rise = draw.pick(1e-5, 0.2, 0.5) * down / up**2

    def row(lowest):
        blocks = {
            step: rng.random((size, size)) * (rng.random((size, size)) < 0.7) * (rise if step > 0 else 1)
            for step in range(lowest, up + 1)
        }
        blocks[0] += 0.05
        blocks[1] += np.eye(size) * rise / 9
        blocks[lowest] += np.eye(size) * 0.3
        totals = sum(block.sum(axis=1) for block in blocks.values())
        return {
            step: block / totals[:, None] if discrete else (block - np.diag(totals) * (step == 0)) / draw.unit
            for step, block in blocks.items()
        }

    rows = [row(-min(level, down)) for level in range(down + draw.pick(1, 3))]
    matrix = np.zeros((room, size, room, size))
    for level in range(room):
        for step, block in rows[min(level, len(rows) - 1)].items():
            matrix[level, :, min(level + step, room - 1)] += block
    pmf = stationary(matrix.reshape(room * size, -1)).reshape(room, size).sum(axis=1)
    *boundary, blocks = ({str(step): block.tolist() for step, block in each.items()} for each in rows)
    request = {
        "time": "discrete" if discrete else "continuous",
        "blocks": blocks,
        "boundary": boundary,
        "report": {"max_length": 30},
    }
    return (
        ("chain/structured", request, fields_above(count_fields("level", pmf, 31), pmf[-1]))
        if pmf[-1] < UNSEEN
        else None
    )
