"""Compile functions with numba, and keep the machine code on disk for the next process."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from solvers.simulation.cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
"""Compiled code allocates nothing, so it can do without counting references, which would cost more than its work."""


def compiled(function: F) -> F:
    """A function that Python calls. It is compiled, or loaded, when it is first called."""
    config: Any = numba.config
    folder, usual = cache_folder(), config.CACHE_DIR
    config.CACHE_DIR = str(folder or usual)
    try:
        return cast(F, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = usual


def step(function: F) -> F:
    """A part of a compiled function, which is merged into its callers."""
    inlined: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
    part: Any = numba.njit(**inlined, **_OPTIONS)(function)
    if typed := getattr(part, "get_call_template", None):
        part.get_call_template = lambda args, kws: typed(tuple(map(_general, args)), kws)
    return cast(F, part)


def _general(argument: Any) -> Any:
    """numba would compile a step anew for each constant and each width of integer, and gain nothing by that."""
    types: Any = numba.types
    kind = types.unliteral(argument)
    return types.int64 if kind in (types.int16, types.int32) else kind
