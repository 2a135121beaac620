"""A temporary file that a worker can open, and that is hashed as it is written."""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from service.jobs import Upload
from service.problems import Refusal, refusal
from service.settings import Settings

PIECE_BYTES = 2**20
"""A file is copied so much at a time."""


def too_long(settings: Settings) -> Refusal:
    detail = (
        f"The file is too long; the limit max_trace_bytes is {settings.max_trace_bytes}. Only times and lengths are "
        "read, so `editcap -s 1 IN OUT` makes a capture smaller and loses nothing."
    )
    return refusal("too_large", detail, status=413)


def _own_descriptors() -> Path | None:
    """The folder in which Linux shows this process's open files to the others of its user, if it does."""
    with suppress(OSError):
        folder = Path("/proc/self/fd").resolve(strict=True)
        if folder.stat().st_uid == os.getuid():
            return folder
    return None


class Spool:
    """On Linux the file has no name, so that not even a service that is killed leaves a caller's packets behind."""

    def __init__(self) -> None:
        descriptor, name = tempfile.mkstemp(prefix="sojourn-trace-")
        self._file, self._path = os.fdopen(descriptor, "wb"), Path(name)
        self._hash, self.size = hashlib.sha256(), 0
        descriptors = _own_descriptors()
        self._named = descriptors is None
        if descriptors:
            self._path.unlink()
            self._path = descriptors / str(descriptor)

    def write(self, piece: bytes) -> None:
        self.size += len(piece)
        self._hash.update(piece)
        self._file.write(piece)
        self._file.flush()

    @property
    def upload(self) -> Upload:
        return Upload(str(self._path), self._hash.hexdigest())

    def close(self) -> None:
        with suppress(OSError):  # A full disk has refused the last piece, which nobody needs now.
            self._file.close()
        if self._named:
            self._path.unlink(missing_ok=True)
