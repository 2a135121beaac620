"""The commands and the code in the docs run, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec

import pytest

from schemas.examples import examples
from schemas.examples.capture import capture
from service.settings import Settings
from tests.processes import ROOT, SOJOURN, environment
from tests.support import close

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TEXT = "".join(page.read_text() for page in PAGES)
NUMBER = re.compile(r"[0-9][0-9.]*(?:e-[0-9]+)?")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", TEXT, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "block", [block for block in blocks("sh") if block.startswith(("curl", "sojourn solve", "python3 -m schemas"))]
)
def test_a_command_runs(server, installed, tmp_path, block):
    installed("curl")
    (tmp_path / "schemas").symlink_to(ROOT / "schemas")
    script = block.replace("localhost:8000", f"127.0.0.1:{server.port}").replace("curl ", "curl --fail --silent ")
    path = {"PATH": f"{SOJOURN.parent}{os.pathsep}{os.environ['PATH']}"}
    result = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=environment() | path, capture_output=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout or any(file.stat().st_size for file in tmp_path.glob("*.*"))


@pytest.mark.parametrize("block", [block for block in blocks("python") if "sojourn_client" not in block])
def test_python_code_prints_what_its_comments_say(block):
    printed = subprocess.run([sys.executable, "-c", block], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == re.findall(r"^ *print.*  # (.*)", block, re.MULTILINE)


def test_the_output_in_the_readme_is_current(server):
    request = re.search(r"/v1/(port\?format=text)' -d '(.*?)'", PAGES[0].read_text(), re.DOTALL)
    answer = server.post(request[1], request[2].encode()).text
    assert answer.startswith(blocks("text")[0])


def test_the_trace_in_the_readme_is_current(server):
    """The fit is a search, and another processor's rounding may end it a step away."""
    question = re.search(r"/v1/(trace\?[^']*)'", PAGES[0].read_text())[1]
    shown, answer = blocks("text")[1], server.post(question, capture()).text.partition("\n\ncount")[0]
    assert NUMBER.sub("", answer).split() == NUMBER.sub("", shown).split()
    assert [*map(float, NUMBER.findall(answer))] == close([*map(float, NUMBER.findall(shown))], 0.02)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_headings(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)\)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / file if file else page).read_text(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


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
