"""Say on standard error how far a long run is. A short one stays silent."""

import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Thread
from typing import Any, TypeVar

from service.worker.render.wording import plain

T = TypeVar("T")
_QUIET_SECONDS = 1.0
_TICK_SECONDS = 0.1
_LOG_SECONDS = 2.0
"""Where standard error is no terminal, each report is a line of its own, and they come this seldom."""
_WIPE_LINE = "\r\x1b[K"
_USUAL_COLUMNS = 80


class Progress:
    """A terminal always sees the seconds pass. A log gets a line only once something was noted."""

    def __init__(self, words: str = "") -> None:
        self._words, self._started = words, time.monotonic()

    def note(self, words: str) -> None:
        self._words = words

    def during(self, work: Callable[[], T]) -> T:
        """The work gets a thread, so that this one can report, and can take Ctrl+C in the midst of a long step."""
        outcome = _in_a_thread(work)
        if not _is_done(outcome, _QUIET_SECONDS):
            if sys.stderr.isatty():
                self._report_in_place(outcome)
            else:
                self._report_in_lines(outcome)
        return outcome.result()

    def _report(self) -> str:
        return f"{plain(self._words) or 'working'}, {time.monotonic() - self._started:.0f} s"

    def _report_in_place(self, outcome: Future[Any]) -> None:
        try:
            while not _is_done(outcome, _TICK_SECONDS):
                # A line that wrapped could not be wiped.
                columns = os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_COLUMNS
                _say(_WIPE_LINE + self._report()[: columns - 1])
        finally:
            _say(_WIPE_LINE)

    def _report_in_lines(self, outcome: Future[Any]) -> None:
        while not outcome.done():
            if self._words:
                _say(self._report() + "\n")
            wait([outcome], _LOG_SECONDS)


def _in_a_thread(work: Callable[[], T]) -> Future[T]:
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    Thread(target=run, daemon=True).start()
    return outcome


def _is_done(outcome: Future[Any], within_seconds: float) -> bool:
    return bool(wait([outcome], within_seconds).done)


def _say(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)
