"""Large pools on the level-dependent chain. Each time is set against that of a pool a tenth the size."""

from tests.benchmarks.solving import seconds
from tests.support import exponential, poisson


def bursty(rate):
    return {"type": "mmpp", "generator": [[-0.1, 0.1], [0.2, -0.2]], "rates": [0.8 * rate, 1.4 * rate]}


def impatient(servers):
    return {"arrival": bursty(servers), "servers": servers, "patience": exponential(0.5)}


def slowing(servers):
    speeds = [1 / (1 + busy / servers) for busy in range(servers)]
    return {"arrival": poisson(0.49 * servers), "servers": servers, "speeds": speeds}


def redialled(servers):
    retrial = {"probability": 0.8, "rate": 3}
    return {"arrival": poisson(servers), "servers": servers, "capacity": servers, "retrial": retrial}


def rows():
    """What was compared, the ratio, and the target."""
    for name, pool, servers, target in (
        ("MMPP/M/c with patience", impatient, 10_000, "about 10"),
        ("M/M/c with speeds", slowing, 10_000, "at most 10"),
        ("M/M/c/c with retrials", redialled, 1000, "at most 30"),
    ):
        small, large = (seconds("queue", {"service": exponential(1)} | pool(each)) for each in (servers // 10, servers))
        yield f"{name}, {servers:,} servers: seconds", large, "seconds"
        yield f"{name}, {servers:,} servers against {servers // 10:,}", large / small, target
