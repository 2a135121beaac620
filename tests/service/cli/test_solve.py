"""`sojourn solve`."""

import json
import signal
import subprocess
from functools import partial

import pytest

from tests.processes import SOJOURN, environment, free_port
from tests.support import exponential, lognormal, poisson, voice

MM1 = {"arrival": poisson(0.5), "service": exponential(1)}


def run(*arguments, body, **settings):
    return subprocess.run(
        [SOJOURN, *arguments], input=json.dumps(body).encode(), capture_output=True, env=environment(**settings)
    )


@pytest.mark.parametrize("format", ["json", "text", "csv", "svg"])
def test_the_command_gives_the_bytes_of_the_service(server, format):
    expected = server.post(f"queue?format={format}", MM1).content
    assert run("solve", "-", "--format", format, body=MM1).stdout == expected
    assert run("solve", "-", "--format", format, "--url", server.url, body=MM1).stdout == expected


def test_the_command_fails_with_the_detail(server):
    for arguments, settings, words in (
        (["-"], {}, "unstable: The offered load is 2"),
        (["-", "--url", server.url], {}, "unstable: The offered load is 2"),
        (["-", "--url", f"127.0.0.1:{free_port()}"], {}, "no answer from"),
        (["missing.json"], {}, "cannot read missing.json"),
        (["-", "--route", "sloted"], {}, "are: slotted"),
        (["-"], {"workers": "many"}, "SOJOURN_WORKERS"),
    ):
        result = run("solve", *arguments, body=MM1 | {"arrival": poisson(2)}, **settings)
        assert (result.returncode, result.stdout) == (1, b"")
        assert words in result.stderr.decode()


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({"values": list(range(100, 2000)), "measures": [{"measure": "loss_probability"}]}, b" of 1900, "),
        ({"targets": [{"measure": "waiting_time.quantile", "at": 0.999, "at_most": 9}]}, b": capacity "),
    ],
    ids=["sweep", "dimensioning"],
)
def test_a_long_run_shows_progress_and_stops_at_ctrl_c(tmp_path, question, words):
    model = {"arrival": voice(400, 0.7), "service": lognormal(1, 4)}
    (file := tmp_path / "long.json").write_text(json.dumps({"queue": model, "vary": "capacity"} | question))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A test run in the background would hand down its deafness to Ctrl+C.
    listening = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([SOJOURN, "solve", file], env=environment(), preexec_fn=listening, **pipes) as command:
        assert any(words in line for line in command.stderr)
        command.send_signal(signal.SIGINT)
        output, said = command.communicate()
    assert (command.returncode, output) == (130, b"") and b"Traceback" not in said


def test_an_example_is_listed_printed_and_solved():
    assert b"impatient-callers" in run("examples", body=None).stdout
    request = json.loads(run("examples", "impatient-callers", body=None).stdout)
    assert run("solve", "--format", "text", body=request).stdout.startswith(b"servers = 40: ")
    assert b"are: router" in run("examples", "routr", body=None).stderr
