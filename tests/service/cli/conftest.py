import io
import json
import os
from dataclasses import dataclass
from unittest import mock

import pytest

from service.cli.command import run
from tests.processes import environment


@dataclass(frozen=True)
class Ended:
    status: int
    output: bytes
    said: str


@pytest.fixture
def sojourn(capfdbinary, monkeypatch):
    """Runs the command in this process, which spares each test its imports. `given` is its standard input."""

    def command(*arguments, given=b"", **settings):
        content = given if isinstance(given, bytes) else json.dumps(given).encode()
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
        with mock.patch.dict(os.environ, environment(**settings), clear=True):
            status = run([str(argument) for argument in arguments])
        output, said = capfdbinary.readouterr()
        return Ended(status, output, said.decode())

    return command
