"""Each route's operation: from its request to solver objects, and from their results to its answer."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def operation_named(name: str) -> Callable[..., Any]:
    """The function that a `Route` names, as module.function."""
    module, _, function = name.rpartition(".")
    operation: Callable[..., Any] = getattr(import_module(f"{__name__}.{module}"), function)
    return operation
