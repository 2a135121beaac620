"""Files as people save them."""

import codecs
import json
import re
import unicodedata

import pytest

from schemas.examples import examples
from service.cli.request_files import as_json
from service.intake.plans import read
from service.jobs import Read
from tests.support import SETTINGS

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


@pytest.mark.parametrize("form", FORMS)
def test_each_example_gives_the_same_hash(form):
    texts = [(example.route, json.dumps(example.body, indent=2)) for example in examples()] + [(NAMED.route, CLEAN)]
    for route, text in texts:
        saved, plain = (read(Read(route, body), SETTINGS) for body in (FORMS[form](text), text.encode()))
        assert saved.model_hash == plain.model_hash


@pytest.mark.parametrize("form", FORMS)
def test_the_service_and_the_command_read_them(server, form):
    saved = FORMS[form](CLEAN)
    assert server.post("priority", saved).raise_for_status().content == server.post("priority", CLEAN.encode()).content
    assert as_json(saved, "modèle 1.json", SETTINGS) == saved


@pytest.mark.parametrize(("body", "cause"), AMBIGUOUS)
def test_what_is_ambiguous_is_refused_with_its_cause(server, body, cause):
    response = server.post("queue", body)
    assert (response.status_code, response.json()["code"]) == (400, "invalid_json")
    assert cause in response.json()["detail"]
