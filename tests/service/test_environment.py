"""What a user's shell, notebook or system has set must not break the service."""

import subprocess
import sys

import numpy as np
import pytest

from service.intake.plans import read
from service.jobs import Read, Render
from service.worker.perform import perform
from tests.processes import ROOT, SOJOURN, Server, environment, failed_start
from tests.service.requests import MM1
from tests.support import SETTINGS

EXAMPLE = ROOT / "schemas/examples/queue/router.json"


def test_a_notebook_on_a_platform_for_web_apps(server, tmp_path):
    (tmp_path / "matplotlibrc").write_text("lines.linewidth: 9\ntext.usetex: True\nfont.family: serif\n")
    variables = {"WEB_CONCURRENCY": "2", "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    usual = server.post("queue?format=svg", EXAMPLE.read_bytes()).raise_for_status().content
    with Server(workers=1, cwd=tmp_path, variables=variables | {"MPLBACKEND": "inline"}) as own:
        assert own.post("queue?format=svg", EXAMPLE.read_bytes()).content == usual
    command = [SOJOURN, "solve", "--format", "svg", EXAMPLE]
    assert subprocess.check_output(command, cwd=tmp_path, env=environment() | variables) == usual


def test_a_time_limit_may_be_infinite_but_must_be_a_number():
    limits = ("timeout", "batch_timeout", "body_timeout", "keep_alive", "redis_timeout")
    with Server(workers=1, **{f"{limit}_seconds": "inf" for limit in limits}) as server:
        assert server.post("batch", {"requests": [{"route": "/v1/queue", "body": MM1}]}).is_success
        assert server.post("queue", MM1 | {"capacity": 5}).is_success
    assert server.process.returncode == 0
    assert failed_start(timeout_seconds="nan").startswith("sojourn: SOJOURN_TIMEOUT_SECONDS")


@pytest.mark.parametrize(
    ("exported", "arguments", "address"),
    [
        ("x86_64-conda-linux-gnu", [], "127.0.0.1"),
        ("0.0.0.0", [], "0.0.0.0"),
        ("x86_64-conda-linux-gnu", ["HOST=planner"], "planner"),
    ],
)
def test_make_takes_a_host_from_the_environment_only_if_it_is_an_address(installed, exported, arguments, address):
    command = [installed("make"), "--dry-run", "serve", *arguments]
    assert f"--host {address} " in subprocess.check_output(
        command, cwd=ROOT, env=environment() | {"HOST": exported}, text=True
    )


def test_scripts_have_their_type_whatever_the_system_says():
    program = (
        "import mimetypes, sys; mimetypes.add_type('text/plain', '.js'); from service.cli import main; sys.exit(main())"
    )
    with Server((sys.executable, "-c", program, "serve"), workers=1) as server:
        assert server.http.get("/workbench/main.js").headers["content-type"].startswith("text/javascript")


@pytest.mark.parametrize(
    ("error", "code"),
    [
        (ZeroDivisionError(), "inaccurate"),
        (np.linalg.LinAlgError("Singular matrix"), "inaccurate"),
        (ValueError("cannot convert float NaN to integer"), "inaccurate"),
        (ValueError("math domain error"), "inaccurate"),
        (ValueError("Key backend: 'inline' is not a valid value"), "internal_error"),
        (IndexError("list index out of range"), "internal_error"),
        (ImportError("no module"), "internal_error"),
    ],
)
def test_only_a_numerical_failure_is_called_inaccurate(monkeypatch, error, code):
    def fail(*_):
        raise error

    monkeypatch.setattr("service.worker.operations.queues.queue", fail)
    monkeypatch.setattr("service.worker.perform.render", fail)
    assert perform(read(Read("/v1/queue", EXAMPLE.read_bytes()), SETTINGS), SETTINGS).result.code == code
    assert perform(Render("svg", b"{}"), SETTINGS).result.code == "internal_error"
