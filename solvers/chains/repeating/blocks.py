"""Check the blocks that a caller gives to `solve_structured`."""

from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np

from solvers.arguments import finite_array, refuse
from solvers.errors import ModelError
from solvers.numerics import Array, gth

Blocks = Mapping[int, Array]
"""Maps a change of level to its matrix of rates or probabilities."""


def phase_count(blocks: Blocks) -> int:
    """The number of phases of the level that `blocks` lead from."""
    return len(next(iter(blocks.values())))


def checked_blocks(blocks: Blocks, boundary: Sequence[Blocks]) -> tuple[Blocks, list[Blocks]]:
    """Both arguments as arrays of floats, if they fit together as the moves of one chain."""
    repeating = _as_arrays("blocks", blocks)
    if not isinstance(boundary, Sequence | np.ndarray) or not len(boundary):
        refuse("boundary", "a list with the blocks of one or more levels", boundary)
    levels = [_as_arrays(f"boundary/{level}", given) for level, given in enumerate(boundary)]
    size, sizes = phase_count(repeating), [phase_count(level) for level in levels]
    for change, block in repeating.items():
        _require_moves(f"blocks/{change}", block, (size, size), change)
        if change < 0 and block.any():
            _require_landing(block, -change, sizes)
    for level, given in enumerate(levels):
        for change, block in given.items():
            name, target = f"boundary/{level}/{change}", level + change
            columns = _target_size(name, block, target, sizes) if target < len(sizes) else size
            _require_moves(name, block, (sizes[level], columns), change)
    return repeating, levels


def _as_arrays(name: str, blocks: Blocks) -> Blocks:
    if not isinstance(blocks, Mapping) or not blocks:
        refuse(name, "a dict from changes of level to matrices", blocks)
    for change in blocks:
        if not isinstance(change, Integral):
            refuse(name, "keyed by whole numbers", change)
    return {int(change): finite_array(f"{name}/{change}", block, None, None) for change, block in blocks.items()}


def _require_moves(name: str, block: Array, shape: tuple[int, int], change: int) -> None:
    """The diagonal of the block that keeps the level is never read, so it may be anything."""
    if block.shape != shape:
        refuse(name, f"of shape {shape}", block.shape)
    least = float((block if change else gth.off_diagonal(block)).min())
    if least < 0:
        refuse(name, "at least 0 throughout" if change else "at least 0 off the diagonal", least)


def _target_size(name: str, block: Array, target: int, sizes: list[int]) -> int:
    """The columns that a block to the boundary level `target` must have. A block of zeros may lead below 0."""
    if target >= 0:
        return sizes[target]
    if block.any():
        raise ModelError(f"{name} steps to below level 0.", f"/{name}")
    return int(block.shape[1])


def _require_landing(block: Array, depth: int, sizes: list[int]) -> None:
    """A repeating step of `depth` levels down must find its level and its phase in the boundary."""
    if depth > len(sizes):
        detail = f"blocks steps down {depth} levels, so boundary must cover levels 0 to {depth - 1}."
        raise ModelError(detail, "/boundary")
    phase = int(np.flatnonzero(block.any(axis=0))[-1])
    for level, size in enumerate(sizes[-depth:], len(sizes) - depth):
        if phase >= size:
            detail = f"blocks steps down into phase {phase}, which boundary/{level} lacks. Add a level above it."
            raise ModelError(detail, f"/boundary/{level}")
