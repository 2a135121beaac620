"""The manual's commands and programs run and print what it shows, and its links and paths lead somewhere.

A `text` block that directly follows a command is that command's output. In it, a line with only … stands for
lines that are cut. A block marked `text fitted` shows figures from the fit of a trace.
"""

import io
import os
import re
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from schemas.examples import examples
from schemas.examples.capture import capture
from service.cli import command
from service.settings import Settings
from tests.processes import ROOT, SOJOURN, environment
from tests.support import attempt, close, deterministic, poisson, solve

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TEXT = "".join(page.read_text() for page in PAGES)
CODE_AND_OUTPUT = re.compile(
    r"^```(?P<language>\w+)\n(?P<code>.*?)^```\n(?:\n```text(?P<fitted> fitted)?\n(?P<shown>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?(?:e[-+][0-9]+)?")
CUT = "…\n"
FIT_TOLERANCE = 0.02
"""The fit is a search, and another processor's rounding may end it a step away."""
REFUSED = "sojourn: "
REFUSAL_WIDTH = 80
"""A refusal is one long line, which the manual wraps."""
NOT_RUN = ("make ", "python3 -m venv ", ". .venv/", "docker ", "kubectl ", "tshark ")
"""Blocks that install or start the service, or that use another project's tool."""
ASK_THE_SERVER = """
sojourn() {{ case $1 in solve | trace) command sojourn "$@" --url {url} ;; *) command sojourn "$@" ;; esac; }}
curl() {{ command curl --fail --silent --show-error "$@"; }}
"""
"""The shared server answers every command, so a request that several pages show is solved once."""
LONE_SOJOURN = re.compile(r"sojourn (?P<arguments>(?:solve|trace) [\w ./-]*)(?:<<END\n(?P<input>[^$`\\]*)END)?\n")
"""One command, with nothing in it that a shell would expand."""


@dataclass(frozen=True)
class Sample:
    page: Path
    line: int
    language: str
    code: str
    shown: str | None
    fitted: bool

    def __str__(self):
        return f"{self.page.relative_to(ROOT)}:{self.line}"

    def code_for(self, server):
        return self.code.replace("localhost:8000", f"127.0.0.1:{server.port}")


def samples_on(page):
    text = page.read_text()
    for found in CODE_AND_OUTPUT.finditer(text):
        line = text.count("\n", 0, found.start()) + 1
        yield Sample(page, line, found["language"], found["code"], found["shown"], bool(found["fitted"]))


SAMPLES = [sample for page in PAGES for sample in samples_on(page)]
COMMANDS = [each for each in SAMPLES if each.language == "sh" and not each.code.startswith(NOT_RUN)]
# tests/clients runs the programs that need a client.
PROGRAMS = [each for each in SAMPLES if each.language == "python" and "sojourn_client" not in each.code]
on_every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def is_shown(output, shown, fitted=False):
    """To the letter, but for the cuts. Fitted figures may differ a little, and with them the widths of columns."""

    def pattern(piece):
        if not fitted:
            return re.escape(piece)
        around_numbers = [re.sub(r"(\\ )+", " +", re.escape(words)) for words in NUMBER.split(piece)]
        return f"({NUMBER.pattern})".join(around_numbers)

    found = re.fullmatch(r"(?:.*\n)+?".join(map(pattern, shown.split(CUT))), output)
    if not (found and fitted):
        return bool(found)
    return [*map(float, found.groups())] == close([*map(float, NUMBER.findall(shown))], FIT_TOLERANCE)


@pytest.mark.parametrize(
    ("shown", "fitted", "holds"),
    [
        ("loss  0.101\nwait  5 ms\nend\n", False, True),
        ("loss  0.101\n…\nend\n", False, True),
        ("…\nwait  5 ms\n…\n", False, True),
        ("loss  0.101\nwait  5 ms\n", False, False),
        ("loss  0.101\n…\nwait  5 ms\nend\n", False, False),
        ("loss    0.1\n…\n", False, False),
        ("loss    0.1\n…\n", True, True),
        ("loss   0.11\n…\n", True, False),
        ("…\nwait  5 s\n…\n", True, False),
    ],
)
def test_shown_output_must_be_the_real_one_with_its_cuts_marked(shown, fitted, holds):
    assert is_shown("loss  0.101\nwait  5 ms\nend\n", shown, fitted) == holds


@pytest.fixture(scope="module")
def packets():
    return capture()


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch, packets):
    """A reader's folder after the first steps."""
    (tmp_path / "schemas").symlink_to(ROOT / "schemas")
    (tmp_path / "capture.pcap").write_bytes(packets)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def run_in_a_shell(script, server):
    path = {"PATH": f"{SOJOURN.parent}{os.pathsep}{os.environ['PATH']}"}
    script = ASK_THE_SERVER.format(url=server.url) + script
    result = subprocess.run(["sh", "-ec", script], env=environment() | path, capture_output=True, text=True)
    return result.returncode, result.stdout, result.stderr


@pytest.fixture
def run(server, installed, monkeypatch, capfd):
    """Gives a command's exit status, output and errors. A lone `sojourn` runs here, to save the second of its start."""
    installed("curl")

    def run(script):
        if not (lone := LONE_SOJOURN.fullmatch(script)):
            return run_in_a_shell(script, server)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((lone["input"] or "").encode())))
        status = command.run([*lone["arguments"].split(), "--url", server.url])
        return status, *capfd.readouterr()

    return run


@pytest.mark.usefixtures("in_a_clone")
@pytest.mark.parametrize("sample", COMMANDS, ids=str)
def test_a_command_prints_what_is_shown(server, run, sample):
    status, output, errors = run(sample.code_for(server))
    refused = bool(sample.shown and sample.shown.startswith(REFUSED))
    assert status == int(refused), errors
    if refused:
        output = textwrap.fill(errors.splitlines()[-1], REFUSAL_WIDTH) + "\n"
    if sample.shown:
        assert is_shown(output, sample.shown, sample.fitted), f"{sample} now prints:\n{output}"
    else:
        saved = re.findall(r"(?:>|-o) (\w[\w.-]*)", sample.code)
        assert output or saved
        assert all(Path(name).stat().st_size for name in saved)


@pytest.mark.usefixtures("in_a_clone")
@pytest.mark.parametrize("sample", PROGRAMS, ids=str)
def test_a_program_prints_what_its_comments_say(server, capsys, sample):
    exec(sample.code_for(server), {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^ *print.*  # (.*)", sample.code, re.MULTILINE)


@pytest.mark.parametrize(
    ("field", "heading"), [("arrival", "Describe the arrivals"), ("service", "Describe the service times")]
)
def test_the_forms_to_copy_are_accepted(field, heading):
    section = (ROOT / "docs/how-to/which-model.md").read_text().partition(f"## {heading}")[2].partition("\n## ")[0]
    forms = re.findall(r"`(\{type: .*?\})`", section)
    assert forms
    for form in forms:
        queue = {"arrival": poisson("1/h"), "service": deterministic("10us"), field: YAML(typ="safe").load(form)}
        assert "code" not in attempt("queue", queue), form


def request_under(page, heading):
    """The YAML of the first command below a heading."""
    section = (ROOT / page).read_text().partition(f"## {heading}\n")[2]
    return YAML(typ="safe").load(re.search(r"<<END\n(.*?)^END", section, re.MULTILINE | re.DOTALL)[1])


def table_under(page, header):
    """The rows of a table, as their first and last cells."""
    rows = (ROOT / page).read_text().partition(f"{header}\n")[2].partition("\n\n")[0].splitlines()[1:]
    return [(cells[0], cells[-1]) for cells in (row.strip("| ").split(" | ") for row in rows)]


def changed(request, key, **fields):
    return request | {key: request[key] | fields}


def test_each_rule_of_the_call_centre_needs_the_agents_that_are_listed():
    calls = request_under("docs/first-steps.md", "Agents for a call centre")

    def with_target(measure, at_most):
        return calls | {"targets": [*calls["targets"], {"measure": measure, "at_most": at_most}]}

    rules = {
        "at most 5% may hang up": with_target("abandon_probability", "5%"),
        "occupancy is at most 85%": with_target("utilization", "85%"),
        "nobody hangs up (Erlang C)": changed(calls, "queue", patience=None),
        "handling times have a standard deviation of 3 min": changed(
            calls, "queue", service={"type": "moments", "mean": "4min", "scv": 0.56}
        ),
    }
    agents = {rule: str(solve("dimension", request)["value"]) for rule, request in rules.items()}
    assert table_under("docs/how-to/staff-a-call-centre.md", "| rule | change | agents |") == list(agents.items())
    assert f"An Erlang C calculator says {agents['nobody hangs up (Erlang C)']}," in TEXT


def test_each_change_to_the_inference_server_gives_the_rate_that_is_listed():
    (request,) = (example.body for example in examples() if example.name == "inference-server")
    rushes = {"type": "mmpp", "rates": ["0.75/s", "2/s"], "generator": [["-1/60s", "1/60s"], ["1/15s", "-1/15s"]]}
    changes = [
        {"speeds": None},
        {"servers": 8, "capacity": 40},
        {"service": {"type": "erlang", "stages": 2, "mean": "4s"}},
        {"arrival": rushes},
    ]
    rates = [f"{solve('dimension', changed(request, 'queue', **change))['value']:.2f}" for change in changes]
    listed = table_under("docs/how-to/size-a-server-pool.md", "| change | requests a second |")
    assert [rate for _, rate in listed] == rates


def test_poisson_traffic_in_the_place_of_the_cameras_needs_the_buffer_that_is_stated():
    cameras = request_under("docs/how-to/size-a-buffer.md", "In bytes")
    steady = [flow | {"arrival": poisson("45Mbit/s")} for flow in cameras["port"]["flows"]]
    assert f" {solve('dimension', changed(cameras, 'port', flows=steady))['value']:,} bytes would do" in TEXT


@on_every_page
def test_no_output_is_shown_without_its_command(page):
    held = [sample for sample in COMMANDS if sample.page == page and sample.shown]
    assert len(re.findall(r"^```text", page.read_text(), re.MULTILINE)) == len(held)


@on_every_page
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@on_every_page
def test_links_lead_to_headings(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)\)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / file if file else page).read_text(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_contents_list_every_page():
    contents = ROOT / "docs/README.md"
    listed = {contents.parent / target for target in re.findall(r"\]\(([^)#]+)", contents.read_text())}
    assert set(PAGES) - listed == {ROOT / "README.md", contents}


def test_the_paths_in_the_docs_exist():
    paths = re.findall(r"(?<![\w/.-])(?:schemas|service|solvers|tests|deploy|sdk|docs|\.ci)/[\w/.-]*", TEXT)
    assert "service/http/openapi.py" in paths
    assert [path for path in paths if not (ROOT / path.rstrip(".")).exists()] == []


def test_the_modules_in_the_docs_exist():
    modules = re.findall(r"python -m ((?:service|tests)[\w.]*)", TEXT)
    assert modules
    assert [module for module in modules if find_spec(module) is None] == []


def test_every_example_and_setting_is_in_the_docs():
    files = [f"examples/{example.route.removeprefix('/v1/')}/{example.name}.json" for example in examples()]
    assert [file for file in files if file not in TEXT] == []
    assert [name for name in Settings.model_fields if f"SOJOURN_{name.upper()}" not in TEXT] == []
