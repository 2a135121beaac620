"""Files as people save them, against the service and the command line."""

import codecs
import json
import re
import subprocess
import unicodedata

import pytest

from schemas.examples import examples
from tests.processes import SOJOURN, environment

NAMED = next(example for example in examples() if example.name == "voice-over-data")
CLEAN = json.dumps(NAMED.body, indent=2).replace("voice", "téléphonie")
FORMS = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16 from PowerShell": lambda text: (
        codecs.BOM_UTF16_LE + (text + "\n").replace("\n", "\r\n").encode("utf-16-le")
    ),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "10.0": lambda text: re.sub(r"(?m)(?<= )(\d+)(?=,?$)", r"\1.0", text).encode(),
    "1E3": lambda text: re.sub(r"(?m)(?<= )([1-9]\d*)0(?=,?$)", r"\1E1", text).encode(),
}
AMBIGUOUS = [
    (b'{"rate": 0,5}', "decimal comma"),
    (b'{"rate": 1,\n}', "trailing comma"),
    (b'{"rates": [1, 2,]}', "trailing comma"),
    ("{“rate”: 1}".encode(), "curly quotes"),
    (b"{arrival:{type:poisson}}", "shell"),
    (b"'{arrival:1}'", "shell"),
    (b"{'rate': 1}", "single quotes"),
    (b"model.json", "-d @model.json"),
    (b"", "empty"),
    (b'{"rate": .5}', "digit before"),
    (b'{"rate": 1 // a note\n}', "comments"),
    (b'{"a": "NaN",\n "rate": NaN}', "line 2, column 10. NaN is not a finite"),
    (b'{"rate": 1e999}', "not a finite"),
    (b'{"a": {"rate": 1}, "rate": 1, "rate": 2}', "column 31. The key 'rate' is given twice"),
    ('{"name": "é"}'.encode("cp1252"), "UTF-8"),
    (b'{"rate": 1', "cut off"),
    (rb'{"a": "\ud83d\ude00 \\ud800", "\ud800": 1}', "column 32. \\ud800 is half of a surrogate pair"),
]


def command(path):
    return subprocess.run([SOJOURN, "solve", path, "--route", "priority"], capture_output=True, env=environment())


@pytest.mark.parametrize("form", FORMS)
def test_each_example_gives_the_same_answer_and_hash(server, form):
    for route, text in [(example.route, json.dumps(example.body, indent=2)) for example in examples()] + [
        (NAMED.route, CLEAN)
    ]:
        assert (
            server.http.post(route, content=FORMS[form](text)).content == server.http.post(route, content=text).content
        )


@pytest.mark.parametrize("form", FORMS)
def test_the_command_line_reads_them_too(server, tmp_path, form):
    (path := tmp_path / "modèle 1.json").write_bytes(FORMS[form](CLEAN))
    assert command(path).stdout == server.post("priority", CLEAN.encode()).content


@pytest.mark.parametrize(("body", "cause"), AMBIGUOUS)
def test_what_is_ambiguous_is_refused_with_its_cause(server, body, cause):
    response = server.post("queue", body)
    assert (response.status_code, response.json()["code"]) == (400, "invalid_json")
    assert cause in response.json()["detail"]


def test_the_command_line_names_the_cause_too(tmp_path):
    (path := tmp_path / "model.json").write_bytes(AMBIGUOUS[0][0])
    result = command(path)
    assert (result.returncode, result.stdout) == (1, b"")
    assert b"decimal comma" in result.stderr
