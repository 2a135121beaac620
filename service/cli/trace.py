"""`sojourn trace`: the route for a trace, with its options as flags."""

import argparse
import hashlib
import re
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

from service.cli.local import ask_here
from service.cli.remote import ask_there
from service.cli.streams import Failure, explained, reading, show
from service.intake.files import is_flag, read_options
from service.jobs import Upload
from service.problems import Refusal
from service.routes import ROUTES
from service.settings import Settings
from service.spool import PIECE_BYTES, Spool, too_long

_ROUTE = ROUTES["/v1/trace"]
_OPTIONS = _ROUTE.request.model_fields


def _flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def add_flags(parser: argparse.ArgumentParser) -> None:
    for name, field in _OPTIONS.items():
        flag, words = _flag(name), _with_flags(str(field.description)).replace("%", "%%")
        if is_flag(field):
            parser.add_argument(flag, dest=name, action=argparse.BooleanOptionalAction, help=words)
        else:
            parser.add_argument(flag, dest=name, metavar="X", help=words)


def _pieces(source: BinaryIO) -> Iterator[bytes]:
    return iter(partial(source.read, PIECE_BYTES), b"")


@contextmanager
def _on_disk(source: BinaryIO, settings: Settings) -> Iterator[Upload]:
    """A file is read where it lies. What comes through a pipe is stored first."""
    if source is not sys.stdin.buffer and (path := Path(source.name)).is_file():
        if path.stat().st_size > settings.max_trace_bytes:
            raise too_long(settings)
        yield Upload(str(path), hashlib.file_digest(source, "sha256").hexdigest())  # type: ignore[call-overload]
        return
    with closing(Spool()) as spool:
        for piece in _pieces(source):
            try:
                spool.write(piece)
            except OSError as error:
                raise Failure(f"cannot store the trace in TMPDIR: {error.strerror}. Give it as a file.") from None
            if spool.size > settings.max_trace_bytes:
                raise too_long(settings)
        yield spool.upload


def trace_file(arguments: argparse.Namespace, settings: Settings) -> None:
    try:
        show(_answer(arguments, settings))
    except Refusal as error:
        raise Failure(_with_flags(explained(error.problem))) from None


def _with_flags(words: str) -> str:
    """The route's words, with flags in the place of its options. Names that are also plain words are left."""
    pointers = "|".join(_OPTIONS)
    names = "|".join(name for name in _OPTIONS if "_" in name)
    words = words.replace("gaps=true", "--gaps").replace("gaps=false", "--no-gaps")
    words = re.sub(rf"(?<![\w/])/({pointers})\b", lambda found: _flag(found[1]), words)
    return re.sub(rf"\b({names})\b", lambda found: _flag(found[1]), words)


def _answer(arguments: argparse.Namespace, settings: Settings) -> bytes:
    words = {name: str(given) for name in _OPTIONS if (given := getattr(arguments, name)) is not None}
    options, format = read_options(_ROUTE, words.items(), settings), arguments.format
    with reading(arguments.file) as source:
        if arguments.url:
            return ask_there(arguments.url, _ROUTE, _pieces(source), words | {"format": format})
        with _on_disk(source, settings) as upload:
            return ask_here(lambda here: here.answer_file(_ROUTE, options, upload, format), settings)
