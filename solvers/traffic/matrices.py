"""Check the matrices that callers type: repair rounding, and name what is wrong.

`pointer` leads to the matrix in the request, `subject` is its name in a message, and a repair adds to `notes`.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from solvers.arguments import ROUNDING
from solvers.errors import ModelError, Note
from solvers.numerics import Array, gth
from solvers.numerics.floats import TINY
from solvers.traffic.slips import slip_in_probabilities, slip_in_rates

_UNNOTICED = 1e-12
"""A sum that misses by less than this share was typed in full and rounded by the machine, so it gets no note."""
_CLASSES_SHOWN = 5
"""A message lists this many closed classes, which keeps it short however large the chain is."""
_STATES_SHOWN = 8
"""The same for the states of one class."""


def _check_sums(
    misses: Array, scales: Array, target: str, pointer: str, notes: list[Note], subject: str, slip: Callable[[], str]
) -> None:
    """Refuse the first row whose miss is more than rounding of its scale. If there is none, note the worst row.

    `slip` gives the likely cause of a refusal.
    """
    shares = abs(misses) / np.maximum(scales, TINY)
    wrong = shares > ROUNDING
    row = int(wrong.argmax() if wrong.any() else shares.argmax())
    if len(misses) > 1:
        name, place = f"Row {row} of {subject}", f"{pointer}/{row}"
    else:
        name, place = f"The sum of {subject}", pointer
    if wrong[row]:
        raise ModelError(f"{name} should come to {target}, but is off by {misses[row]:+.6g}.{slip()}", place)
    if shares[row] > _UNNOTICED:
        message = f"{name} ({place}) missed {target} by {misses[row]:+.2g}. This was taken for rounding, and repaired."
        notes.append(Note("rounding_repaired", message))


def require_no_negative_moves(matrix: Array, pointer: str) -> None:
    negative = np.argwhere(gth.off_diagonal(matrix) < 0)
    if len(negative):
        row, column = negative[0]
        detail = f"The rate {matrix[row, column]:g} is negative; only the diagonal may be."
        raise ModelError(detail, f"{pointer}/{row}/{column}")


def repaired_generator(matrix: Array, others: Sequence[Array], pointer: str, notes: list[Note], subject: str) -> Array:
    """`matrix` with the diagonal that makes its rows, with those of the blocks `others`, sum to 0."""

    def slip() -> str:
        return slip_in_rates(matrix, sum(others, np.zeros_like(matrix))) if _alike([matrix, *others]) else ""

    leaving = sum((block.sum(axis=1) for block in others), np.zeros(len(matrix)))
    return _with_exits(matrix, leaving, pointer, notes, subject, slip)


def repaired_subgenerator(matrix: Array, pointer: str, notes: list[Note]) -> Array:
    """`matrix` with no row that sums to more than 0."""
    exits = np.maximum(-matrix.sum(axis=1), 0)
    slip = partial(slip_in_rates, matrix, np.zeros_like(matrix), at_most=True)
    return _with_exits(matrix, exits, pointer, notes, "the generator (0 or less is right)", slip)


def _with_exits(
    matrix: Array, exits: Array, pointer: str, notes: list[Note], subject: str, slip: Callable[[], str]
) -> Array:
    require_no_negative_moves(matrix, pointer)
    repaired = gth.generator(matrix, exits)
    scales = np.maximum(abs(matrix.diagonal()), abs(repaired.diagonal()))
    _check_sums(matrix.diagonal() - repaired.diagonal(), scales, "0", pointer, notes, subject, slip)
    return repaired


def row_factors(blocks: Sequence[Array], pointer: str, notes: list[Note], subject: str, at_most: bool = False) -> Array:
    """The factors that bring the rows of these blocks, side by side, to a sum of 1. With `at_most`, less stays."""

    def slip() -> str:
        return slip_in_probabilities(np.sum(blocks, axis=0), at_most) if _alike(blocks) else ""

    sums = np.sum([block.sum(axis=1) for block in blocks], axis=0)
    sums = np.maximum(sums, 1) if at_most else sums
    _check_sums(sums - 1, np.ones_like(sums), "1 at most" if at_most else "1", pointer, notes, subject, slip)
    return np.asarray(1 / sums)


def _alike(blocks: Sequence[Array]) -> bool:
    """Whether the blocks are all square, so that their sum leads from a set of states to the same set."""
    return all(block.shape[0] == block.shape[1] for block in blocks)


def repaired_probabilities(values: Array, pointer: str, notes: list[Note], at_most: bool = False) -> Array:
    """A vector that sums to 1, or a matrix whose rows do."""
    subject = pointer.rsplit("/", 1)[-1]
    factors = row_factors([np.atleast_2d(values)], pointer, notes, subject, at_most)
    return np.asarray(values * (factors[:, None] if values.ndim == 2 else factors))


def only_closed_class(moves: Array, pointer: str | None, what: str = "phases", advice: str = "") -> Array:
    """The states that the chain ends up in, if they do not depend on where it starts."""
    classes = gth.closed_classes(moves)
    if len(classes) > 1:
        shown = " and ".join(_listed(states) for states in classes[:_CLASSES_SHOWN])
        advice = advice or "Connect them, or solve each class by itself."
        raise ModelError(
            f"The {what} fall into {len(classes)} closed classes ({shown}), so the long run depends on the start. "
            f"{advice}",
            pointer,
        )
    return classes[0]


def _listed(states: Array) -> str:
    shown = ", ".join(str(state) for state in states[:_STATES_SHOWN])
    return f"[{shown}, …]" if len(states) > _STATES_SHOWN else f"[{shown}]"
