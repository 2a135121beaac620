"""Where compiled code is kept for the next process. This does not load numba.

numba uses a cache only where it can write. So the code goes beside the sources if it can, and otherwise into a private
temporary folder, which starts as a copy of what an installation left beside the sources. With nowhere to write, each
process compiles for itself.
"""

import hashlib
import os
import re
import shutil
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_SOURCES = Path(__file__).parent
_COMPILED = re.compile(rb"^(import numba|from solvers.simulation.compiler)", re.MULTILINE)


def goes_into_machine_code(path: Path) -> bool:
    """Whether a change of this file gives the cache a new name.

    Compiled code may take steps and constants only from such files, and from its own.
    """
    if not (path.is_relative_to(_SOURCES) and path.is_file()):
        return False
    return path.is_relative_to(_SOURCES / "loops") or bool(_COMPILED.search(path.read_bytes()))


def _version() -> str:
    """numba notices a change in a function's own file only, and not in the files of the functions that it calls."""
    sources = [path.read_bytes() for path in sorted(_SOURCES.rglob("*.py")) if goes_into_machine_code(path)]
    return "compiled-" + hashlib.sha256(b"".join(sources)).hexdigest()[:16]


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
