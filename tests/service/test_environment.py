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
NOTEBOOK = {"WEB_CONCURRENCY": "2", "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
WITH_A_WRONG_TYPE = (
    "import mimetypes, sys; mimetypes.add_type('text/plain', '.js'); from service.cli import main; sys.exit(main())"
)
TIME_LIMITS = ("timeout", "batch_timeout", "body_timeout", "keep_alive", "redis_timeout")


@pytest.fixture(scope="module")
def styled_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    (folder / "matplotlibrc").write_text("lines.linewidth: 9\ntext.usetex: True\nfont.family: serif\n")
    return folder


@pytest.fixture(scope="module")
def odd(styled_folder):
    """A service with all the oddities at once."""
    command, variables = (sys.executable, "-c", WITH_A_WRONG_TYPE, "serve"), NOTEBOOK | {"MPLBACKEND": "inline"}
    limits = {f"{limit}_seconds": "inf" for limit in TIME_LIMITS}
    with Server(command, workers=1, cwd=styled_folder, variables=variables, **limits) as running:
        yield running
    assert running.process.returncode == 0


def test_a_notebook_on_a_platform_for_web_apps(server, odd, styled_folder):
    usual = server.post("queue?format=svg", EXAMPLE.read_bytes()).raise_for_status().content
    assert odd.post("queue?format=svg", EXAMPLE.read_bytes()).content == usual
    command = [SOJOURN, "solve", "--format", "svg", EXAMPLE]
    assert subprocess.check_output(command, cwd=styled_folder, env=environment() | NOTEBOOK) == usual


def test_a_time_limit_may_be_infinite_but_must_be_a_number(odd):
    assert odd.post("batch", {"requests": [{"route": "/v1/queue", "body": MM1}]}).is_success
    assert odd.post("queue", MM1 | {"capacity": 5}).is_success
    assert failed_start(timeout_seconds="nan").startswith("sojourn: SOJOURN_TIMEOUT_SECONDS")


def test_scripts_have_their_type_whatever_the_system_says(odd):
    assert odd.http.get("/workbench/main.js").headers["content-type"].startswith("text/javascript")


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
