"""Start real servers on loopback, and stop them by their process ids."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

ROOT = Path(__file__).parent.parent
SOJOURN = Path(sys.executable).with_name("sojourn")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came to hold"
        time.sleep(0.03)
    return result


def environment(**settings):
    """This environment, with these settings and no others, and with no proxy for loopback."""
    plain = {name: value for name, value in os.environ.items() if not name.startswith("SOJOURN_")}
    chosen = {f"SOJOURN_{name.upper()}": str(value) for name, value in settings.items()}
    return plain | chosen | {"no_proxy": "127.0.0.1,localhost"}


def run(*command, cwd=None):
    """What a command prints, with this environment's programs on the path. It must succeed."""
    path = {"PATH": f"{SOJOURN.parent}{os.pathsep}{os.environ['PATH']}"}
    result = subprocess.run(command, cwd=cwd, env=environment() | path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def failed_start(**settings):
    """What `sojourn serve` says when these settings keep it from starting."""
    command = (SOJOURN, "serve", "--port", str(free_port()))
    result = subprocess.run(command, env=environment(**settings), capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    return result.stdout + result.stderr


class Server:
    """`sojourn serve`, or another command that takes --port and answers /healthz."""

    def __init__(self, command=(SOJOURN, "serve"), cwd=ROOT, port=None, variables=None, **settings):
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = tempfile.NamedTemporaryFile(suffix=".log")  # noqa: SIM115
        arguments = [*command, "--port", str(self.port)]
        variables = environment(**({"workers": 2} | settings)) | (variables or {})
        self.process = subprocess.Popen(arguments, stderr=self.log, stdout=self.log, cwd=cwd, env=variables)
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        try:
            wait_until(self._answers, seconds=300)  # A first start compiles the simulator.
        except BaseException:
            self.__exit__()
            raise

    def _answers(self):
        assert self.process.poll() is None, self.logged()
        try:
            return self.http.get("/healthz").is_success
        except httpx.TransportError:
            return False

    def logged(self):
        return Path(self.log.name).read_text()

    def post(self, route, body, **options):
        return self.http.post(f"/v1/{route}", **{"content" if isinstance(body, bytes) else "json": body}, **options)

    def workers(self):
        return psutil.Process(self.process.pid).children()

    def metric(self, name):
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        return sum(sample.value for family in families for sample in family.samples if sample.name == name)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        self.process.terminate()
        try:
            self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self.log.close()


class RawClient:
    """One kept-alive connection, so light that the server's time is what shows."""

    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.stream = self.socket.makefile("rb")

    def send(self, path, body):
        head = b"POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n"
        self.socket.sendall(head % (path.encode(), len(body)) + body)

    def status(self):
        status, length = int(self.stream.readline().split()[1]), 0
        while line := self.stream.readline().strip():
            if line.lower().startswith(b"content-length:"):
                length = int(line[15:])
        self.stream.read(length)
        return status

    def close(self):
        self.stream.close()
        self.socket.close()
