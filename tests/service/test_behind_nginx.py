"""nginx in front of two replicas on one Redis, under a prefix."""

import itertools
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest

from tests.neighbours import Nginx, RedisServer
from tests.processes import Server, wait_until
from tests.service.requests import MM1
from tests.support import close, poisson

CALLERS = 6


@pytest.fixture(scope="module")
def site(installed, tmp_path_factory):
    """The address of the site, its replicas, and a function that restarts one of them."""
    with ExitStack() as stack:
        store = RedisServer(installed("redis-server"), tmp_path_factory.mktemp("redis"))
        stack.callback(store.stop)
        settings = {"workers": 1, "root_path": "/sojourn", "redis_url": f"redis://127.0.0.1:{store.port}"}
        replicas = [stack.enter_context(Server(**settings)) for _ in range(2)]
        nginx = Nginx(installed("nginx"), tmp_path_factory.mktemp("nginx"), [replica.port for replica in replicas])

        def restart(index):
            replicas[index].__exit__()
            replicas[index] = stack.enter_context(Server(port=replicas[index].port, **settings))

        yield stack.enter_context(nginx).url, replicas, restart


def test_the_reference_and_the_workbench_work_under_the_prefix(site):
    url, _, _ = site
    with httpx.Client(trust_env=False) as http:
        for page in (f"{url}/docs", f"{url}/"):
            links = re.findall(r"""(?:src="|href="|url: ')([^"'#:]+)["']""", http.get(page).raise_for_status().text)
            assert len(links) >= 3
            assert all(http.get(httpx.URL(page).join(link)).is_success for link in links)
        assert http.get(f"{url}/openapi.json").json()["servers"] == [{"url": "/sojourn"}]
        assert http.post(f"{url}/v1/queue/", json=MM1).status_code == 200


@pytest.mark.slow
def test_restarting_each_replica_in_turn_loses_no_request(site):
    url, replicas, restart = site
    numbers, stop = itertools.count(), threading.Event()

    def call():
        with httpx.Client(trust_env=False, timeout=60) as http:
            while not stop.is_set():
                load = 0.1 + next(numbers) // 2 % 8000 / 10_000
                answer = http.post(f"{url}/v1/queue", json=MM1 | {"arrival": poisson(load)}).raise_for_status().json()
                assert answer["number_in_system"]["mean"] == close(load / (1 - load))

    def both_serve():
        return all(replica.metric("sojourn_cache_misses_total") > 50 for replica in replicas)

    with ThreadPoolExecutor(CALLERS) as threads:
        callers = [threads.submit(call) for _ in range(CALLERS)]
        try:
            for index in (0, 1):
                wait_until(both_serve)
                restart(index)
            wait_until(both_serve)
        finally:
            stop.set()
    assert [caller.exception() for caller in callers] == [None] * CALLERS
    assert sum(replica.metric("sojourn_cache_hits_total") for replica in replicas) > 0
