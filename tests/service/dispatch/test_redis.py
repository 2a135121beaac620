"""Two real replicas on a real Redis."""

import itertools
import signal
import subprocess

import pytest
import redis

from service.dispatch.cache.version import solver_version
from service.settings import Settings
from tests.processes import Server, free_port, wait_until
from tests.support import exponential, poisson

CAPACITIES = itertools.count(2)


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


@pytest.fixture(scope="module")
def store(installed, tmp_path_factory):
    running = RedisServer(installed("redis-server"), tmp_path_factory.mktemp("redis"))
    yield running
    running.stop()


@pytest.fixture(scope="module")
def replicas(store):
    settings = {"workers": 1, "redis_url": f"redis://127.0.0.1:{store.port}/0"}
    with Server(**settings) as first, Server(**settings) as second:
        yield first, second


def new_model():
    return {"arrival": poisson(0.5), "service": exponential(1), "capacity": next(CAPACITIES)}


def shared(replicas):
    """Whether the second replica had a new answer from the first. Both must give it either way."""
    model = new_model()
    first, second = (replica.post("queue", model).raise_for_status() for replica in replicas)
    assert (first.content, first.headers["etag"]) == (second.content, second.headers["etag"])
    return second.headers["cache-status"] == "sojourn; hit"


def test_entries_are_shared_expire_and_carry_the_version(store, replicas):
    wait_until(lambda: shared(replicas))
    key = store.client.randomkey()
    assert key.startswith(f"sojourn:{solver_version(Settings())}:json:".encode())
    assert 0 < store.client.ttl(key) <= 86_400
    assert store.client.get(key)[32:].startswith(b'{\n  "model"')
    assert solver_version(Settings(max_work=1e9)) != solver_version(Settings())


def test_replicas_answer_while_redis_is_stopped_and_share_again_after(store, replicas):
    store.stop()
    assert not any(shared(replicas) for _ in range(3))
    assert replicas[0].http.get("/readyz").is_success
    store.start()
    wait_until(lambda: shared(replicas))


def test_replicas_answer_while_redis_hangs(store, replicas):
    store.process.send_signal(signal.SIGSTOP)
    try:
        errors = replicas[0].metric("sojourn_redis_errors_total")
        assert not any(shared(replicas) for _ in range(20))
        assert 0 < replicas[0].metric("sojourn_redis_errors_total") - errors < 20
    finally:
        store.process.send_signal(signal.SIGCONT)
    wait_until(lambda: shared(replicas))


@pytest.mark.parametrize("damage", ["one digit", "cut short", "another answer", "another type"])
def test_a_corrupt_entry_is_solved_again(store, replicas, damage):
    wait_until(lambda: shared(replicas))
    other, model = store.client.get(store.client.randomkey()), new_model()
    right = replicas[0].post("queue", model)
    (key,) = store.client.keys(f"*{right.json()['model_hash']}")
    entry = store.client.getdel(key)
    if damage == "another type":
        store.client.lpush(key, entry)
    else:
        store.client.set(key, {"one digit": entry.replace(b"0.5", b"0.6"), "cut short": entry[:10]}.get(damage, other))
    again = replicas[1].post("queue", model)
    assert (again.content, again.headers["cache-status"]) == (right.content, "sojourn; fwd=miss")
    assert store.client.get(key) == entry
