"""Checks for the arguments of the public names. Each raises a `ModelError` that points at the argument."""

import math
from collections.abc import Collection, Iterable
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import numpy.typing as npt

from solvers.errors import ModelError

ROUNDING = 2e-4
"""A sum that misses its target by up to this share was typed with few digits: three times 0.3333."""
_LARGEST_WEIGHT = 1e200
"""Larger weights are scaled down, since their sum could overflow."""
_NUMBER = float | int | Real
_FLAG = int | np.integer | np.bool_ | None


def refuse(name: str, needed: str, given: object) -> NoReturn:
    raise ModelError(f"{name} must be {needed}, not {given!r:.60}.", f"/{name}")


def _is_finite(value: Any) -> bool:
    """Whether `value` is one number within the range of floats. An array with no axes counts as one."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    try:
        return isinstance(value, _NUMBER) and math.isfinite(value)
    except OverflowError:
        return False


def require_positive(**arguments: float) -> None:
    for name, value in arguments.items():
        if not (_is_finite(value) and value > 0):
            refuse(name, "a positive number", value)


def require_non_negative(**arguments: float) -> None:
    for name, value in arguments.items():
        if not (_is_finite(value) and value >= 0):
            refuse(name, "a number that is at least 0", value)


def require_count(least: int, **arguments: int) -> None:
    for name, value in arguments.items():
        if not (isinstance(value, int | np.integer) and value >= least):
            refuse(name, f"a whole number that is at least {least}", value)


def require_whole(least: int, **arguments: int | None) -> None:
    """`require_count`, for arguments that None leaves out."""
    require_count(least, **{name: value for name, value in arguments.items() if value is not None})


def require_level(**arguments: float) -> None:
    """The level of a quantile."""
    for name, value in arguments.items():
        if not (_is_finite(value) and 0 <= value < 1):
            refuse(name, "at least 0 and under 1, such as 0.99", value)


def require_flag(**arguments: bool) -> None:
    """Refuse text above all, since "none" and "false" would count as true."""
    require_kind(_FLAG, "True or False", **arguments)


def require_choice(choices: Collection[str], **arguments: str) -> None:
    for name, value in arguments.items():
        if value not in choices:
            refuse(name, f"one of {', '.join(choices)}", value)


def require_kind(kind: Any, words: str, **arguments: object) -> None:
    """`kind` is a class or a union of classes, and `words` names it for the caller."""
    for name, value in arguments.items():
        if not isinstance(value, kind):
            refuse(name, words, value)


def require_each(kind: Any, words: str, name: str, values: Iterable[object]) -> None:
    """`values` must hold at least one entry, and only entries of this kind."""
    entries = list(values) if isinstance(values, Iterable) else []
    if not entries or not all(isinstance(entry, kind) for entry in entries):
        refuse(name, f"a list of one or more {words}", values)


def finite_array(name: str, values: Any, *shape: int | None) -> npt.NDArray[np.float64]:
    """`values` as floats, in this shape. None stands for any length but 0."""
    try:
        array = np.asarray(values, dtype=float)
    except (OverflowError, TypeError, ValueError):
        refuse(name, "an array of numbers with no ragged rows", values)
    fits = array.ndim == len(shape) and all(want in (None, has) for want, has in zip(shape, array.shape, strict=True))
    if not fits or not array.size:
        refuse(name, f"of shape ({', '.join(str(length or 'any') for length in shape)})", array.shape)
    # Here and below, count_nonzero costs a small part of what all, any and min do on a small array.
    if np.count_nonzero(np.isfinite(array)) < array.size:
        refuse(name, "finite throughout", float(array[~np.isfinite(array)][0]))
    return array


def non_negative_array(name: str, values: Any, *shape: int | None) -> npt.NDArray[np.float64]:
    array = finite_array(name, values, *shape)
    if np.count_nonzero(array < 0):
        refuse(name, "at least 0 throughout", float(array.min()))
    return array


def weights_array(name: str, values: Any, length: int | None = None) -> npt.NDArray[np.float64]:
    """A vector that can be scaled to probabilities."""
    array = non_negative_array(name, values, length)
    if not np.count_nonzero(array):
        raise ModelError(f"{name} must have an entry above 0.", f"/{name}")
    return array / array.max() if array.max() > _LARGEST_WEIGHT else array


def require_row_sums(name: str, matrix: npt.NDArray[np.float64], may_leak: bool = False) -> None:
    """Each row sums to 1, or with `may_leak` to at most 1."""
    sums = matrix.sum(axis=1)
    misses = sums - 1 if may_leak else abs(sums - 1)
    if misses[row := int(misses.argmax())] > ROUNDING:
        target = "at most 1" if may_leak else "1"
        raise ModelError(f"Row {row} of {name} must sum to {target}, not {sums[row]:.6g}.", f"/{name}/{row}")
