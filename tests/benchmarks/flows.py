"""Sums of arrivals and periodic sources, against the same traffic in its plainest form."""

from tests.benchmarks.solving import EXAMPLES, seconds
from tests.support import deterministic, periodic, poisson, superposition


def rows():
    """Rows of what was compared, the ratio, and the target."""
    router = EXAMPLES["router"]
    sources, alone = router["arrival"], seconds("queue", router)
    apart = router | {"arrival": superposition(*[sources | {"sources": 1}] * sources["sources"])}
    yield "30 identical components against one of 30 sources", seconds("queue", apart) / alone, "at most 1.5"
    beside = router | {"arrival": superposition(sources, poisson(10))}
    yield "two flows, each with its quantiles, against one", seconds("queue", beside) / alone, "about 4"
    few, many = (
        seconds("queue", {"arrival": periodic(count, count), "service": deterministic(1), "report": router["report"]})
        for count in (10_000, 100_000)
    )
    yield "N·D/D/1 at a load of 1, 100,000 sources against 10,000", many / few, "at most 15"
