"""What stands beside the service in production, started for real on loopback: Redis, nginx, and a long wire."""

import asyncio
import re
import subprocess
import threading
from contextlib import suppress

import httpx
import redis

from tests.processes import ROOT, free_port, wait_until


class RedisServer:
    def __init__(self, program, folder):
        self.port = free_port()
        self.command = [program, "--port", str(self.port), "--bind", "127.0.0.1", "--save", "", "--dir", str(folder)]
        self.client = redis.Redis(port=self.port, host="127.0.0.1", retry=None)
        self.start()

    def start(self):
        self.process = subprocess.Popen(self.command, stdout=subprocess.DEVNULL)
        wait_until(self._answers)

    def _answers(self):
        try:
            return self.client.ping()
        except redis.ConnectionError:
            return False

    def stop(self):
        self.process.kill()
        self.process.wait()


class Nginx:
    """deploy/nginx.conf, with the ports of this test."""

    def __init__(self, program, folder, replica_ports):
        port, ports = free_port(), iter(replica_ports)
        self.url = f"http://127.0.0.1:{port}/sojourn"
        site = re.sub(r"listen .*;", f"listen 127.0.0.1:{port};", (ROOT / "deploy/nginx.conf").read_text())
        site = re.sub(r"server 127.0.0.1:\d+", lambda _: f"server 127.0.0.1:{next(ports)}", site)
        folders = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; {folders}\n{site}}}"
        )
        self.process = subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", folder / "error.log"])
        wait_until(self._answers)

    def _answers(self):
        assert self.process.poll() is None
        with suppress(httpx.TransportError):
            return httpx.get(f"{self.url}/healthz", trust_env=False).is_success
        return False

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait()


class Distance:
    """A port that leads to another on loopback, and delays all that passes."""

    def __init__(self, target, one_way_seconds):
        self.target, self.delay, self.port = target, one_way_seconds, free_port()
        self.open, self.closing = threading.Event(), threading.Event()
        self.thread = threading.Thread(target=lambda: asyncio.run(self._serve()))

    async def _serve(self):
        server = await asyncio.start_server(self._join, "127.0.0.1", self.port)
        self.open.set()
        await asyncio.to_thread(self.closing.wait)
        server.close()

    async def _join(self, reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.target)
        with suppress(asyncio.CancelledError):
            await asyncio.gather(self._carry(reader, far_writer), self._carry(far_reader, writer))

    async def _carry(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(2**20):
                await asyncio.sleep(self.delay)
                writer.write(data)
        writer.close()

    def __enter__(self):
        self.thread.start()
        self.open.wait()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.thread.join()
