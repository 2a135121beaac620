"""The command as a process: its terminal, its pipes, and Ctrl+C."""

import json
import os
import pty
import signal
import subprocess
import sys
import termios
from contextlib import contextmanager
from functools import partial

import psutil
import pytest

from tests.processes import SOJOURN, environment, free_port, wait_until
from tests.support import lognormal, voice

LONG = {"queue": {"arrival": voice(400, 0.7), "service": lognormal(1, 4)}, "vary": "capacity"}
SWEEP = LONG | {"values": list(range(100, 2000)), "measures": [{"measure": "loss_probability"}]}
SEARCH = LONG | {"targets": [{"measure": "waiting_time.quantile", "at": 0.999, "at_most": 9}]}
WIPE = b"\r\x1b[K"


@contextmanager
def started(*command, variables=None, **streams):
    """In a process group of its own, as a shell starts it."""
    # A test run in the background would hand down its deafness to Ctrl+C.
    listening = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    variables = environment(workers=1) | (variables or {})
    with subprocess.Popen(command, env=variables, preexec_fn=listening, process_group=0, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def ctrl_c(process):
    os.killpg(process.pid, signal.SIGINT)
    return process.communicate(timeout=30)


def test_a_log_gets_lines_of_progress_and_ctrl_c_stops_the_run(tmp_path):
    (file := tmp_path / "long.json").write_text(json.dumps(SWEEP))
    with started(SOJOURN, "solve", file) as command:
        assert any(b" of 1900, " in line for line in command.stderr)
        output, said = ctrl_c(command)
    assert (command.returncode, output) == (130, b"") and b"Traceback" not in said


def test_a_terminal_gets_one_line_that_fits_it_and_is_wiped_at_ctrl_c(tmp_path):
    (file := tmp_path / "long.json").write_text(json.dumps(SEARCH))
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 18))
    with open(screen, "rb", buffering=0) as shown, started(SOJOURN, "solve", file, stderr=terminal) as command:
        said = b""
        while b": capacity " not in said:
            said += shown.read(2**12)
        ctrl_c(command)
        os.write(terminal, b"$")
        while not said.endswith(b"$"):
            said += shown.read(2**12)
    os.close(terminal)
    assert command.returncode == 130 and said.endswith(WIPE + b"$")
    assert b"\n" not in said and max(map(len, said.split(WIPE))) == 17


def test_ctrl_c_during_the_imports_is_silent():
    program = (
        "import signal, sys\n"
        "sys.addaudithook(lambda event, of: event == 'import' and of[0] == 'schemas' and signal.raise_signal(2))\n"
        "from service.cli import main\n"
        "main(['examples'])"
    )
    with started(sys.executable, "-c", program) as command:
        assert (command.communicate(), command.returncode) == ((b"", b""), 130)


def test_ctrl_c_stops_a_first_start_in_the_midst_of_its_compiling(tmp_path):
    with started(SOJOURN, "serve", "--port", str(free_port()), variables={"NUMBA_CACHE_DIR": str(tmp_path)}) as service:
        assert any(b"preparing the simulator" in line for line in service.stderr)
        wait_until(lambda: len(psutil.Process(service.pid).children()) == 2)
        children = psutil.Process(service.pid).children()
        wait_until(lambda: all(child.cpu_times().user > 0.3 for child in children))
        _, said = ctrl_c(service)
    assert service.returncode == 0 and b"Traceback" not in said
    assert not any(child.is_running() for child in children) and not list(tmp_path.rglob("prepared"))


@pytest.mark.skipif(not psutil.LINUX, reason="writes to /dev/full")
def test_a_reader_that_leaves_is_no_failure_but_a_full_disk_is():
    with started(SOJOURN, "examples") as command:
        command.stdout.close()
        assert (command.stderr.read(), command.wait()) == (b"", 0)
    with open("/dev/full", "wb") as full, started(SOJOURN, "examples", stdout=full) as command:
        assert command.stderr.read() == b"sojourn: cannot write the answer: No space left on device\n"
        assert command.wait() == 1
