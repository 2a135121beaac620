"""Compile functions with numba, and keep the machine code on disk for the next process.

numba uses a cache only where it can write. So the code goes beside the sources if it can, and otherwise into a private
temporary folder, which starts as a copy of what an installation left beside the sources. With nowhere to write, each
process compiles for itself.
"""

import hashlib
import os
import shutil
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])
_SOURCES = Path(__file__).parent
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
"""Compiled code allocates nothing, so it can do without counting references, which would cost more than its work."""


def _version() -> str:
    """numba notices a change in a function's own file only, and not in the files of the functions that it calls."""
    sources = [path.read_bytes() for path in sorted(_SOURCES.rglob("*.py"))]
    compiled_sources = [source for source in sources if b"simulation.compiler import" in source]
    return "compiled-" + hashlib.sha256(b"".join([*compiled_sources, repr(_OPTIONS).encode()])).hexdigest()[:16]


def _writable(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


def _private_folder() -> Path:
    """The cache holds code that will be run, so a folder that another user could have filled is not used."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir()) / f"sojourn-{user}"
    folder.mkdir(mode=stat.S_IRWXU, exist_ok=True)
    status = folder.lstat()
    if user is not None and (status.st_uid != user or status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)):
        raise PermissionError(f"{folder} is not private.")
    return folder


def _copy_once(installed: Path, folder: Path) -> None:
    """Workers start together, so the copy appears whole or not at all."""
    if folder.exists() or not installed.is_dir():
        return
    with tempfile.TemporaryDirectory(dir=folder.parent) as staging, suppress(OSError):
        for source in installed.glob("*/*"):
            target = Path(staging, folder.name, source.relative_to(installed))
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
        Path(staging, folder.name).rename(folder)


@cache
def cache_folder() -> Path | None:
    """Where the machine code is kept, or None if nothing can be written."""
    installed = Path(os.environ.get("NUMBA_CACHE_DIR") or _SOURCES / "__pycache__") / _version()
    with suppress(OSError):
        return _writable(installed)
    with suppress(OSError):
        folder = _private_folder() / installed.name
        _copy_once(installed, folder)
        return _writable(folder)
    return None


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
    inlined: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**inlined, **_OPTIONS)(function))
