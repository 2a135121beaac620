"""`sojourn solve` and `sojourn examples`."""

import codecs
import json

import pytest

from tests import proxy
from tests.processes import free_port
from tests.service.requests import MM1
from tests.support import poisson

CALLS = """\
# 300 calls in 30 minutes
queue:
  arrival: {type: poisson, rate: 300/30min}
  service: {type: exponential, mean: 4min}
  patience: {type: exponential, mean: 90 s}
vary: servers
targets:
  - {measure: service_level, at: 20 s, at_least: 80%}
"""


@pytest.fixture(scope="module")
def proxy_url():
    with proxy.running() as url:
        yield url


@pytest.mark.parametrize("format", ["json", "text", "csv", "svg"])
def test_the_command_gives_the_bytes_of_the_service(sojourn, server, format):
    expected = server.post(f"queue?format={format}", MM1).content
    assert sojourn("solve", "-", "--format", format, given=MM1).output == expected
    assert sojourn("solve", "-", "--format", format, "--url", server.url, given=MM1).output == expected


def test_a_pool_is_staffed_from_yaml_that_powershell_saved(sojourn, tmp_path):
    (file := tmp_path / "appels d'été.txt").write_bytes(
        codecs.BOM_UTF16_LE + CALLS.replace("\n", "\r\n").encode("utf-16-le")
    )
    assert sojourn("solve", file, "--format", "text").output.startswith(b"servers = 40: ")


def test_the_command_fails_with_the_detail(sojourn, server):
    for arguments, settings, words in (
        (["-"], {}, "unstable: The offered load is 2"),
        (["-", "--url", server.url], {}, "unstable: The offered load is 2"),
        (["-", "--url", f"127.0.0.1:{free_port()}"], {}, "no answer from"),
        (["missing.json"], {}, "cannot read missing.json"),
        (["-", "--route", "sloted"], {}, "are: slotted"),
        (["-"], {"workers": "many"}, "SOJOURN_WORKERS"),
    ):
        ended = sojourn("solve", *arguments, given=MM1 | {"arrival": poisson(2)}, **settings)
        assert (ended.status, ended.output) == (1, b"")
        assert words in ended.said
    assert "decimal comma" in sojourn("solve", given=b'{"rate": 0,5}').said


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("crash", "internal_error: It broke."),
        ("page", "status 503 and text/html"),
        ("login", "status 200 and text/html"),
        ("gateway", "status 403"),
        ("foreign", "status 429"),
        ("moved", "status 301, which leads to /elsewhere"),
    ],
)
@pytest.mark.parametrize("format", ["json", "text"])
def test_what_a_proxy_sends_is_not_taken_for_an_answer(sojourn, proxy_url, case, words, format):
    ended = sojourn("solve", "--url", f"{proxy_url}/{case}", "--format", format, given=MM1)
    assert (ended.status, ended.output) == (1, b"")
    assert words in ended.said


def test_a_key_from_a_file_may_end_in_a_line_break(sojourn, proxy_url):
    ended = sojourn("solve", "--url", f"{proxy_url}/echo", "--format", "text", given=MM1, api_key="secret\r")
    assert json.loads(ended.output)["authorization"] == "Bearer secret"


def test_an_example_is_listed_printed_and_solved(sojourn):
    assert b"impatient-callers" in sojourn("examples").output
    request = sojourn("examples", "impatient-callers").output
    assert sojourn("solve", "--format", "text", given=request).output.startswith(b"servers = 40: ")
    assert "are: router" in sojourn("examples", "routr").said
