"""What the command says on standard error."""

import sys
import time


class Failure(Exception):
    """Ends the command with this message."""


class Progress:
    """Says on standard error how far a long run is; a short one stays silent."""

    def __init__(self) -> None:
        self.next_at, self.shown = time.monotonic() + 1, False

    def show(self, text: str) -> None:
        if time.monotonic() >= self.next_at:
            terminal = sys.stderr.isatty()
            print(f"\r{text}" if terminal else text, end="" if terminal else "\n", file=sys.stderr, flush=True)
            self.next_at, self.shown = time.monotonic() + (0.1 if terminal else 2), True

    def close(self) -> None:
        if self.shown and sys.stderr.isatty():
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
