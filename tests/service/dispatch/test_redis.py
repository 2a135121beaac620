"""Two real replicas on a real Redis."""

import asyncio
import itertools
import json
import signal
from urllib.parse import unquote

import pytest

from service.dispatch.cache.redis_link import RedisLink
from service.dispatch.cache.version import solver_version
from service.settings import Settings
from tests.neighbours import Distance, RedisServer
from tests.processes import RawClient, Server, failed_start, wait_until
from tests.support import exponential, poisson

CAPACITIES = itertools.count(2)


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


def test_300_requests_at_once_for_stored_answers_are_all_hits(store, replicas):
    wait_until(lambda: shared(replicas))
    bodies = [json.dumps(new_model()).encode() for _ in range(300)]
    for body in bodies:
        replicas[0].post("queue", body)
    names = ("sojourn_cache_hits_total", "sojourn_cache_misses_total", "sojourn_redis_errors_total")
    before, clients = [replicas[1].metric(name) for name in names], [RawClient(replicas[1].port) for _ in bodies]
    for client, body in zip(clients, bodies, strict=True):
        client.send("/v1/queue", body)
    for client in clients:
        assert client.status() == 200
        client.close()
    assert [replicas[1].metric(name) - start for name, start in zip(names, before, strict=True)] == [300, 0, 0]


def test_a_large_body_finds_its_stored_answer_without_a_worker(replicas):
    wait_until(lambda: shared(replicas))
    body, jobs = json.dumps(new_model()).encode() + b" " * 100_000, replicas[1].metric("sojourn_solve_seconds_count")
    assert [each.post("queue", body).headers["cache-status"] for each in replicas][1] == "sojourn; hit"
    assert replicas[1].metric("sojourn_solve_seconds_count") == jobs


def test_a_database_that_does_not_exist_is_logged_with_the_setting(store):
    with Server(workers=1, redis_url=f"redis://127.0.0.1:{store.port}/99") as own:
        assert own.post("queue", new_model()).is_success
        assert "SOJOURN_REDIS_URL" in own.logged()


def test_a_distant_redis_is_used(store, replicas):
    """The handshake takes several round trips, which together are longer than one command may be."""
    wait_until(lambda: shared(replicas))
    with Distance(store.port, one_way_seconds=0.07) as distance:
        url = f"redis://127.0.0.1:{distance.port}/0?client_name=far"
        with Server(workers=1, redis_url=url) as far:
            wait_until(lambda: shared((far, replicas[0])) and shared((replicas[0], far)), 30)


def test_a_full_redis_is_still_read(store, replicas):
    wait_until(lambda: shared(replicas))
    stored = [new_model() for _ in range(5)]
    for model in stored:
        replicas[0].post("queue", model)
    store.client.config_set("maxmemory", 1)
    try:
        for model in stored:
            assert not shared(replicas)
            assert replicas[1].post("queue", model).headers["cache-status"] == "sojourn; hit"
    finally:
        store.client.config_set("maxmemory", 0)


def url_of_a_user(store, secret):
    store.client.execute_command("ACL", "SETUSER", "planner", "reset", "on", "~*", "+@all", f">{unquote(secret)}")
    return f"redis://planner:{secret}@127.0.0.1:{store.port}/0?decode_responses=1"


@pytest.mark.parametrize("secret", ["s3cret/with+slash=", "6379/s3cret", "s3cret#?@:", "s3cret%2Fescaped"])
def test_a_password_works_as_it_is_pasted(store, secret):
    async def user():
        link = RedisLink(url_of_a_user(store, secret), Settings(redis_timeout_seconds=60))
        try:
            return await link.ask("ACL", "WHOAMI")
        finally:
            await link.drop_connections()

    assert asyncio.run(user()) == b"planner"


def test_a_replica_with_a_password_shares_answers_and_does_not_log_it(store, replicas):
    wait_until(lambda: shared(replicas))
    with Server(workers=1, redis_url=url_of_a_user(store, "s3cret#?@:")) as own:
        wait_until(lambda: shared((own, replicas[0])) and shared((replicas[0], own)), 30)
        assert "s3cret" not in own.logged()


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("redis://:s3cret@127.0.0.1:1/0?pool_size=5", "no option 'pool_size'"),
        ("redis://:s3cret@127.0.0.1:1/0?socket_timeout=soon", "cannot be read"),
        ("redis://:x?s3cret=@127.0.0.1:1/0", "cannot be read"),
        ("redis://127.0.0.1:s3cret/0", "cannot be read"),
        ("http://:s3cret@127.0.0.1:1", "redis"),
    ],
)
def test_a_url_that_cannot_work_stops_the_start_and_keeps_its_secret(url, cause):
    said = failed_start(redis_url=url)
    assert said.startswith("sojourn: SOJOURN_REDIS_URL: ")
    assert cause in said
    assert "s3cret" not in said
