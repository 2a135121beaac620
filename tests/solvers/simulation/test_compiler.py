"""Where the machine code is kept, and who pays for loading it."""

import os
import subprocess
import sys
import tempfile

import pytest

from solvers.simulation import cache, compiler, warm_up


def test_exact_answers_do_not_load_numba():
    code = (
        "import sys; from tests.support import *; queue(poisson(0.5), lognormal(1, 2), approximate=True); "
        "solve('port', dict(bits_per_second=16, flows=[dict(name='a', arrival=poisson(1), bytes=[1])])); "
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.fixture
def read_only(monkeypatch, tmp_path):
    """A warmed installation that cannot be written to, and an empty temporary folder."""
    warm_up()
    installed, writable = cache.cache_folder(), cache._writable

    def refusing(folder):
        if not folder.is_relative_to(tmp_path):
            raise PermissionError(folder)
        return writable(folder)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(installed.parent))
    monkeypatch.setattr(cache, "_writable", refusing)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return cache.cache_folder.__wrapped__


def test_a_read_only_installation_lends_its_code_to_a_private_folder(read_only):
    code = (
        "from solvers.simulation import warm_up; warm_up(); "
        "from solvers.simulation.loops.station.servers import run_servers; "
        "print(len(run_servers.stats.cache_hits), len(run_servers.stats.cache_misses), run_servers.stats.cache_path)"
    )
    folder = read_only()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder.parent)}
    printed = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True)
    assert printed.stdout.startswith(f"1 0 {folder}")


def test_a_folder_that_others_can_write_is_not_trusted(read_only):
    read_only().parent.chmod(0o777)
    assert read_only() is None


def test_with_nowhere_to_write_code_is_compiled_in_memory(monkeypatch):
    monkeypatch.setattr(compiler, "cache_folder", lambda: None)
    doubled = compiler.compiled(lambda number: 2 * number)
    assert (doubled(2), doubled.stats.cache_path) == (4, None)
