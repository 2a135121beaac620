"""What the command says on standard error."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Thread
from typing import TypeVar

from service.worker.render.wording import plain

T = TypeVar("T")
_QUIET_SECONDS = 1
_TICK_SECONDS = 0.1
_LOG_SECONDS = 2
"""Where standard error is no terminal, each report is a line of its own, and they come this seldom."""
_WIPE_LINE = "\r\x1b[K"


class Failure(Exception):
    """Ends the command with this message."""


class Progress:
    """Says on standard error how far a long run is; a short one stays silent. A log gets only what was noted."""

    def __init__(self, words: str = "") -> None:
        self._words = words

    def note(self, words: str) -> None:
        self._words = words

    def during(self, work: Callable[[], T]) -> T:
        """The work gets a thread, so that this one can report, and can take Ctrl+C in the midst of a long step."""
        outcome: Future[T] = Future()

        def run() -> None:
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

        Thread(target=run, daemon=True).start()
        started, terminal, pause = time.monotonic(), sys.stderr.isatty(), float(_QUIET_SECONDS)
        try:
            while not wait([outcome], pause).done:
                report = f"{plain(self._words) or 'working'}, {time.monotonic() - started:.0f} s"
                if terminal or self._words:
                    print(_WIPE_LINE + report if terminal else report + "\n", end="", file=sys.stderr, flush=True)
                pause = _TICK_SECONDS if terminal else _LOG_SECONDS
        finally:
            print(_WIPE_LINE * terminal, end="", file=sys.stderr, flush=True)
        return outcome.result()
