"""Check the matrices that callers type: repair rounding, and name what is wrong."""

import numpy as np

from solvers.arguments import ROUNDING
from solvers.errors import ModelError, Note
from solvers.numerics import Array, gth

_UNNOTICED = 1e-12


def _check_sums(misses: Array, scales: Array, target: str, pointer: str, notes: list[Note], subject: str) -> None:
    shares = abs(misses) / np.maximum(scales, 1e-300)
    row = int(np.argmax(shares > ROUNDING) if shares.max() > ROUNDING else np.argmax(shares))
    name, place = (
        (f"Row {row} of {subject}", f"{pointer}/{row}") if len(misses) > 1 else (f"The sum of {subject}", pointer)
    )
    if shares[row] > ROUNDING:
        raise ModelError(f"{name} should come to {target}, but is off by {misses[row]:+.6g}.", place)
    if shares[row] > _UNNOTICED:
        message = f"{name} ({place}) missed {target} by {misses[row]:+.2g}. This was taken for rounding, and repaired."
        notes.append(Note("rounding_repaired", message))


def require_no_negative_moves(matrix: Array, pointer: str) -> None:
    for row, column in np.argwhere(gth.off_diagonal(matrix) < 0)[:1]:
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
    """The factors that bring rows of probabilities with these sums to 1."""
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
        shown = [", ".join(map(str, states[:8])) + (", …" if len(states) > 8 else "") for states in classes[:5]]
        raise ModelError(
            f"The {what} fall into {len(classes)} closed classes ({' and '.join(f'[{text}]' for text in shown)}), so "
            f"the long run depends on the start. {advice or 'Connect them, or solve each class by itself.'}",
            pointer,
        )
    return classes[0]
