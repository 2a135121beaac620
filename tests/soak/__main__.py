"""python -m tests.soak [SECONDS]"""

import random
import shutil
import statistics
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil

from tests.neighbours import RedisServer
from tests.processes import Server, wait_until
from tests.soak.callers import WEIGHTS

CALLERS = 6
SECONDS_BETWEEN_KILLS = 15
SECONDS_BETWEEN_REDIS_RESTARTS = 50
# The caches are full after the first quarter, so the second is the one to compare with the last.
MOST_GROWTH_MB = 15
MOST_MORE_FILES = 5


def call_until(end, server, seed):
    chooser, tally = random.Random(seed), Counter()
    while time.monotonic() < end:
        (caller,) = chooser.choices(list(WEIGHTS), list(WEIGHTS.values()))
        tally.update(caller(server, chooser))
    return tally


def cause_faults_until(end, server, store):
    """Once a second, yields the megabytes and the open files of the HTTP process."""
    service, chooser, second = psutil.Process(server.process.pid), random.Random(0), 0
    while time.monotonic() < end:
        time.sleep(1)
        second += 1
        if second % SECONDS_BETWEEN_KILLS == 0:
            with suppress(psutil.NoSuchProcess, IndexError):
                chooser.choice(server.workers()).kill()
        if second % SECONDS_BETWEEN_REDIS_RESTARTS == 0:
            store.stop()
            time.sleep(2)
            store.start()
        yield service.memory_info().rss / 1e6, service.num_fds()


def second_and_last_quarter(values):
    quarter = len(values) // 4
    return statistics.median(values[quarter : 2 * quarter]), statistics.median(values[-quarter:])


def soak(seconds, store):
    settings = {"redis_url": f"redis://127.0.0.1:{store.port}", "cache_bytes": 8 * 2**20, "log_level": "warning"}
    with Server(**settings) as server, ThreadPoolExecutor(CALLERS) as threads:
        end = time.monotonic() + seconds
        callers = [threads.submit(call_until, end, server, seed) for seed in range(CALLERS)]
        memory, files = map(second_and_last_quarter, zip(*cause_faults_until(end, server, store), strict=True))
        tally = sum((caller.result() for caller in callers), Counter())
        wait_until(lambda: server.metric("sojourn_workers_busy") == 0 and len(server.workers()) == 2)
        faults = server.http.get("/metrics").text.count('status="500"')
        print(f"requests: {server.metric('sojourn_requests_total'):.0f}; answers, items included: {dict(tally)}")
        print(f"workers replaced: {server.metric('sojourn_worker_restarts_total'):.0f}; routes with a 500: {faults}")
    print(f"HTTP process, early and late: {memory[0]:.1f} and {memory[1]:.1f} MB, {files[0]} and {files[1]} files")
    flat = memory[1] - memory[0] <= MOST_GROWTH_MB and files[1] - files[0] <= MOST_MORE_FILES
    return flat and not faults and not any(verdict.startswith("WRONG") for verdict in tally)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        redis = RedisServer(shutil.which("redis-server") or sys.exit("The soak needs redis-server."), folder)
        try:
            passed = soak(float(sys.argv[1]) if sys.argv[1:] else 600, redis)
        finally:
            redis.stop()
    sys.exit(0 if passed else "The soak failed.")
