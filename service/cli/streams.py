"""The command's input and output, and the failures that it reports."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from schemas.problem import Problem

STANDARD_INPUT = "-"


class Failure(Exception):
    """Ends the command with this message."""


def explained(problem: Problem) -> str:
    places = [error.pointer for error in problem.errors if error.pointer not in problem.detail]
    return f"{problem.code}: {problem.detail}" + (f" (at {', '.join(places)})" if places else "")


@contextmanager
def reading(file: str) -> Iterator[BinaryIO]:
    if file == STANDARD_INPUT and sys.stdin.isatty():
        print("sojourn: reading from the keyboard, up to Ctrl+D. To read a file, give its name.", file=sys.stderr)
    try:
        with sys.stdin.buffer if file == STANDARD_INPUT else Path(file).open("rb") as source:
            yield source
    except OSError as error:
        raise Failure(f"cannot read {file}: {error.strerror}") from None


def show(answer: bytes) -> None:
    """A reader that stops early, as `head` does, is no failure."""
    try:
        with open(os.dup(sys.stdout.fileno()), "wb") as output:
            output.write(answer)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise Failure(f"cannot write the answer: {error.strerror}") from None
