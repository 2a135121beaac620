"""How the server's process ends."""

import pytest

from service.http import server
from tests.support import SETTINGS


def test_a_failed_start_is_a_failure_though_uvicorn_only_returns(monkeypatch):
    def fail_to_start(uvicorn_server):
        uvicorn_server.should_exit = True

    monkeypatch.setattr("uvicorn.Server.run", fail_to_start)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(server, "configure_logging", lambda _: None)
    with pytest.raises(SystemExit) as ended:
        server.serve(SETTINGS, "127.0.0.1", 0)
    assert ended.value.code == 3
