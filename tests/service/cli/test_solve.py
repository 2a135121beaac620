"""`sojourn solve`."""

import json
import subprocess

import pytest

from tests.processes import SOJOURN, environment, free_port
from tests.support import exponential, poisson, voice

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


def test_a_port_sent_to_the_default_route_is_told_its_own():
    result = run("solve", body={"bits_per_second": "1G", "flows": []})
    assert result.returncode == 1 and b"These fields suit --route port." in result.stderr


def test_a_long_sweep_shows_progress():
    model = {"arrival": voice(20, 0.7), "service": exponential(1)}
    sweep = {
        "queue": model,
        "vary": "capacity",
        "values": list(range(100, 250)),
        "measures": [{"measure": "loss_probability"}],
    }
    result = run("solve", "--route", "sweep", body=sweep)
    assert b" of 150" in result.stderr
    assert len(json.loads(result.stdout)["points"]) == 150
