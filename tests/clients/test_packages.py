"""The wheel and the npm package. Each is built once, and installed once where nothing else is.

The checks themselves are the programs in programs/, and those on docs/reference/clients.md.
"""

import json
import re
import shutil
import sys
import tarfile
import venv
import zipfile
from pathlib import Path

import pytest

from schemas.examples.capture import capture
from service.http.openapi import document
from tests import proxy
from tests.processes import ROOT, run

pytestmark = pytest.mark.slow
PROGRAMS = Path(__file__).with_name("programs")


def in_the_docs(language, server):
    """The page's blocks as one program, and what its comments say that it prints."""
    blocks = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs/reference/clients.md").read_text(), re.MULTILINE | re.DOTALL)
    program = "\n".join(blocks).replace("http://localhost:8000", server.url)
    return program, re.findall(r"^ *(?:print|console\.log).* (?:#|//) (.*)", program, re.MULTILINE)


@pytest.fixture(scope="module")
def built(installed, tmp_path_factory):
    installed("npm")
    folder = tmp_path_factory.mktemp("clients")
    (folder / "openapi.json").write_text(json.dumps(document()))
    (folder / "capture.pcap").write_bytes(capture(packets=2000))
    assert "warn" not in run("sh", ROOT / "sdk/generate.sh", folder, folder / "openapi.json").lower()
    return folder


@pytest.fixture(scope="module")
def proxy_url():
    with proxy.running() as url:
        yield url


@pytest.fixture(scope="module")
def python(built, tmp_path_factory):
    """Runs a program in an environment that has only the wheel."""
    venv.create(folder := tmp_path_factory.mktemp("python"), symlinks=True)
    program = folder / "bin/python"
    run(sys.executable, "-m", "pip", "--python", program, "install", "--no-compile", *built.glob("*.whl"))
    return lambda *arguments: run(program, "-I", *arguments, cwd=built)


@pytest.fixture(scope="module")
def node(built, server, tmp_path_factory):
    """Runs a program that was compiled in a project that has only the npm package."""
    folder = tmp_path_factory.mktemp("node")
    (folder / "package.json").write_text('{"type": "module"}')
    options = "--no-audit", "--no-fund", "--no-package-lock", "--prefer-offline"
    run("npm", "install", *options, *built.glob("*.tgz"), cwd=folder)
    for program in PROGRAMS.glob("*.ts"):
        shutil.copy(program, folder)
    (folder / "docs.ts").write_text(in_the_docs("ts", server)[0])
    (folder / "fs.d.ts").write_text('declare module "node:fs";')  # In place of all the types of Node.
    options = "--strict", "--target", "es2022", "--module", "nodenext", "--skipDefaultLibCheck"
    run(built / "typescript/node_modules/.bin/tsc", *options, *folder.glob("*.ts"), cwd=folder)
    return lambda name, *arguments: run("node", folder / f"{name}.js", *arguments, cwd=built)


def test_the_packages_name_no_registry_and_no_path_of_this_machine(built):
    with zipfile.ZipFile(*built.glob("*.whl")) as wheel, tarfile.open(*built.glob("*.tgz")) as package:
        files = {name: wheel.read(name) for name in wheel.namelist()}
        files |= {name: package.extractfile(name).read() for name in package.getnames()}
    assert {"sojourn_client/py.typed", "package/dist/index.d.ts"} <= files.keys()
    text = b"".join(files.values()).decode()
    assert set(re.findall(r"https?://([\w.-]+)", text)) == {"localhost"}
    assert str(ROOT) not in text and str(built) not in text
    assert list(built.glob("typescript/**/*package-lock.json")) == []


def test_python_keeps_every_released_name_and_the_place_of_every_argument(python):
    now = json.loads(python(PROGRAMS / "interface.py"))
    for module, names in json.loads(Path(__file__).with_name("5d144a7.json").read_text()).items():
        for name, arguments in names.items():
            assert now[module][name][: len(arguments)] == arguments, f"{module}.{name}"


def test_a_released_python_program_runs(python, server, proxy_url):
    assert python(PROGRAMS / "released.py", server.url, proxy_url).split() == ["500"]


def test_the_python_methods(python, server, proxy_url):
    assert python(PROGRAMS / "methods.py", server.url, proxy_url, "openapi.json", "capture.pcap").endswith("OK\n")


def test_the_python_in_the_docs(python, server):
    program, printed = in_the_docs("python", server)
    assert python("-c", program).splitlines() == printed


def test_a_released_typescript_program_runs(node, server):
    printed = node("released", server.url).split()
    assert printed == ["0.5", "unstable", "1023", "0.001", "1023", "true", "200", "0.0005"]


def test_the_typescript_methods(node, server, proxy_url):
    assert node("methods", server.url, proxy_url, "capture.pcap") == ""


def test_the_typescript_in_the_docs(node, server):
    assert node("docs").splitlines() == in_the_docs("ts", server)[1]
