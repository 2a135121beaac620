"""The package as it is installed elsewhere: as the image does, from a wheel, from git, and on the lowest versions."""

import json
import re
import shutil
import sys
import tomllib

import pytest

from schemas.examples import examples
from service.routes import MEDIA_TYPES
from tests.neighbours import RedisServer
from tests.processes import ROOT, Server, run
from tests.released.test_examples import differences
from tests.service.requests import MM1

pytestmark = pytest.mark.slow
DOCKERFILE = ROOT / "deploy/Dockerfile"


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The Dockerfile's COPY and RUN lines, carried out in a clean folder."""
    folder, text = tmp_path_factory.mktemp("image"), DOCKERFILE.read_text()
    (source := folder / "src").mkdir()
    for line in re.findall(r"^COPY (?!--from)(.*)", text, re.MULTILINE):
        for name in line.split()[:-1]:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    (install,) = re.findall(r"^RUN (.*)", text.replace("\\\n", ""), re.MULTILINE)
    run(
        "sh",
        "-c",
        install.replace("/opt/sojourn", str(folder / "venv")).replace("python -m", f"{sys.executable} -m"),
        cwd=source,
    )
    return folder


def assert_works(image):
    """Solve an example with the installed command, and serve it as the image would, on loopback."""
    program, example = image / "venv/bin/sojourn", ROOT / "schemas/examples/queue/router.json"
    assert json.loads(run(program, "solve", example, cwd=image))["loss_probability"] == pytest.approx(
        1.456e-5, rel=1e-4
    )
    arguments = json.loads(
        re.findall(r"^CMD (.*)", DOCKERFILE.read_text(), re.MULTILINE)[0].replace("0.0.0.0", "127.0.0.1")
    )
    with Server((program, *arguments[1:]), cwd=image, workers=1) as server:
        assert server.post("queue?format=svg", example.read_bytes()).is_success
        assert all(server.http.get(path).is_success for path in ("/", "/workbench/main.js", "/examples.json", "/docs"))


@pytest.fixture
def uncompiled(monkeypatch):
    """Each new install would compile the simulator again, which tells nothing of how it was packed."""
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")


def test_the_install_and_start_commands_of_the_image(image):
    assert_works(image)


def test_an_installed_package_cannot_stand_in_for_the_standard_library(image):
    """Old backports such as pathlib and typing are still installed beside their namesakes."""
    (packages,) = image.glob("venv/lib/*/site-packages")
    (backport := packages / "pathlib.py").write_text("raise SystemExit('the backport was loaded')")
    try:
        assert_works(image)
    finally:
        backport.unlink()


def test_an_install_from_a_wheel(image, uncompiled):
    run(sys.executable, "-m", "build", "--outdir", image / "dist", image / "src")
    run(image / "venv/bin/pip", "install", "--force-reinstall", "--no-deps", *(image / "dist").glob("*.whl"))
    assert_works(image)


def test_an_install_from_a_git_url(image, installed, uncompiled):
    git = [installed("git"), "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], ["commit", "--message", "Source"]):
        run(*git, *command, cwd=image / "src")
    run(image / "venv/bin/pip", "install", "--force-reinstall", "--no-deps", f"git+{(image / 'src').as_uri()}")
    assert_works(image)


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="the lowest versions have wheels for the lowest Python")
def test_the_examples_run_on_the_lowest_declared_versions(server, installed, tmp_path):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert all(">=" in requirement for requirement in declared)
    run(sys.executable, "-m", "venv", tmp_path)
    run(tmp_path / "bin/pip", "install", *(requirement.replace(">=", "==", 1) for requirement in declared), ROOT)
    store = RedisServer(installed("redis-server"), tmp_path)
    settings = {"redis_url": f"redis://127.0.0.1:{store.port}", "root_path": "/old", "cors_origins": "*"}
    try:
        with Server((tmp_path / "bin/sojourn", "serve"), cwd=tmp_path, **settings) as old:
            for example in examples():
                theirs, ours = (each.http.post(example.route, json=example.body) for each in (old, server))
                assert differences(ours.json(), theirs.raise_for_status().json()) == []
            for format in MEDIA_TYPES:
                assert old.post(f"queue?format={format}", MM1).is_success
            assert all(old.http.get(path).is_success for path in ("/old/", "/old/docs", "/openapi.json", "/metrics"))
            assert '"exact"' in run(installed("curl"), "-s", "--http2", f"{old.url}/v1/queue", "-d", json.dumps(MM1))
            assert store.client.dbsize() > len(examples())
        assert old.process.returncode == 0
    finally:
        store.stop()
