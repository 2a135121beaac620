"""The `sojourn` command."""

import os
from collections.abc import Sequence

_INTERRUPTED = 130
"""The shell's status for a command that Ctrl+C ended."""


def main(argv: Sequence[str] | None = None) -> int:
    try:
        # Loading the schemas takes long enough for a Ctrl+C to fall in it.
        from service.cli.command import run

        return run(argv)
    except KeyboardInterrupt:
        # An orderly exit would wait for the numerical libraries, which may be at work in another thread.
        os._exit(_INTERRUPTED)
