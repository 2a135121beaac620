"""Where the machine code is kept, and who pays for loading it."""

import ast
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from solvers.simulation import cache, compiler
from solvers.simulation.sampling import _add_powers


def test_exact_answers_do_not_load_numba():
    code = (
        "import sys; from tests.support import *; queue(poisson(0.5), lognormal(1, 2), approximate=True); "
        "solve('port', dict(bits_per_second=16, flows=[dict(name='a', arrival=poisson(1), bytes=[1])])); "
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def names_in_machine_code(module):
    """Those in its compiled functions, annotations aside, and in the constants that these may read."""
    functions = [node for node in module.body if isinstance(node, ast.FunctionDef)]
    compiled = [node for node in functions if {"compiled", "step"} & set(map(ast.unparse, node.decorator_list))]
    statements = [statement for function in compiled for statement in function.body]
    statements += [node for node in module.body if isinstance(node, ast.Assign)]
    values = [statement.value if isinstance(statement, ast.AnnAssign) else statement for statement in statements]
    return {node.id for value in values for node in ast.walk(value) if isinstance(node, ast.Name)}


def test_no_change_of_a_source_can_leave_stale_machine_code():
    """numba watches only a function's own file. Whatever else of ours goes into it must be in the cache's name."""
    root = Path(cache.__file__).parents[2]
    sources = {path: path.read_text() for name in ("solvers", "service") for path in (root / name).rglob("*.py")}
    checked = 0
    for path, text in sources.items():
        if "from solvers.simulation.compiler import" in text or cache.goes_into_machine_code(path):
            module = ast.parse(text)
            used = names_in_machine_code(module)
            for node in module.body:
                if isinstance(node, ast.ImportFrom) and node.module.startswith(("solvers", "service", "schemas")):
                    for name in (each.name for each in node.names if (each.asname or each.name) in used):
                        home = root.joinpath(*node.module.split("."))
                        origin = (home / name if home.is_dir() else home).with_suffix(".py")
                        assert cache.goes_into_machine_code(origin), f"{path} compiles {name} from {node.module}"
                        checked += 1
    assert checked > 100


@pytest.fixture
def read_only(monkeypatch, tmp_path):
    """An installation that has compiled a function and cannot be written to, and an empty temporary folder."""
    _add_powers(np.ones(1), np.zeros(4))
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
        "import numpy as np; from solvers.simulation.sampling import _add_powers as f; f(np.ones(1), np.zeros(4)); "
        "print(len(f.stats.cache_hits), len(f.stats.cache_misses), f.stats.cache_path)"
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
