"""Check the matrices that callers type: repair rounding, and name what is wrong.

`pointer` leads to the matrix in the request, `subject` is its name in a message, and a repair adds to `notes`.
"""

import numpy as np

from solvers.arguments import ROUNDING
from solvers.errors import ModelError, Note
from solvers.numerics import Array, gth
from solvers.numerics.floats import TINY

_UNNOTICED = 1e-12
"""A sum that misses by less than this share was typed in full and rounded by the machine, so it gets no note."""
_CLASSES_SHOWN = 5
"""A message lists this many closed classes, which keeps it short however large the chain is."""
_STATES_SHOWN = 8
"""The same for the states of one class."""


def _check_sums(misses: Array, scales: Array, target: str, pointer: str, notes: list[Note], subject: str) -> None:
    """Refuse the first row whose miss is more than rounding of its scale. If there is none, note the worst row."""
    shares = abs(misses) / np.maximum(scales, TINY)
    wrong = shares > ROUNDING
    row = int(wrong.argmax() if wrong.any() else shares.argmax())
    if len(misses) > 1:
        name, place = f"Row {row} of {subject}", f"{pointer}/{row}"
    else:
        name, place = f"The sum of {subject}", pointer
    if wrong[row]:
        raise ModelError(f"{name} should come to {target}, but is off by {misses[row]:+.6g}.", place)
    if shares[row] > _UNNOTICED:
        message = f"{name} ({place}) missed {target} by {misses[row]:+.2g}. This was taken for rounding, and repaired."
        notes.append(Note("rounding_repaired", message))


def require_no_negative_moves(matrix: Array, pointer: str) -> None:
    negative = np.argwhere(gth.off_diagonal(matrix) < 0)
    if len(negative):
        row, column = negative[0]
        detail = f"The rate {matrix[row, column]:g} is negative; only the diagonal may be."
        raise ModelError(detail, f"{pointer}/{row}/{column}")


def repaired_generator(matrix: Array, others: Array | float, pointer: str, notes: list[Note], subject: str) -> Array:
    """`matrix` with the diagonal that makes its rows, plus the rates `others`, sum to 0."""
    require_no_negative_moves(matrix, pointer)
    repaired = gth.generator(matrix, others)
    scales = np.maximum(abs(matrix.diagonal()), abs(repaired.diagonal()))
    _check_sums(matrix.diagonal() - repaired.diagonal(), scales, "0", pointer, notes, subject)
    return repaired


def repaired_subgenerator(matrix: Array, pointer: str, notes: list[Note]) -> Array:
    """`matrix` with no row that sums to more than 0."""
    exits = np.maximum(-matrix.sum(axis=1), 0)
    return repaired_generator(matrix, exits, pointer, notes, "the generator (0 or less is right)")


def row_factors(sums: Array, pointer: str, notes: list[Note], subject: str, at_most: bool = False) -> Array:
    """The factors that bring rows of probabilities with these sums to 1. With `at_most`, a smaller sum stays."""
    sums = np.maximum(sums, 1) if at_most else sums
    _check_sums(sums - 1, np.ones_like(sums), "1 at most" if at_most else "1", pointer, notes, subject)
    return np.asarray(1 / sums)


def repaired_probabilities(values: Array, pointer: str, notes: list[Note], at_most: bool = False) -> Array:
    """A vector that sums to 1, or a matrix whose rows do."""
    subject = pointer.rsplit("/", 1)[-1]
    factors = row_factors(np.atleast_1d(values.sum(axis=-1)), pointer, notes, subject, at_most)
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
