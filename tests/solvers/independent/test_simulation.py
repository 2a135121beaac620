"""Each model lies within the confidence intervals of a seeded simulation."""

import pytest

from tests.oracles.simulator import interval, simulate, simulate_slots, simulate_transient
from tests.support import (
    BMAP,
    MAP,
    deterministic,
    erlang,
    exponential,
    fixed,
    gamma,
    lognormal,
    lookup,
    pareto,
    poisson,
    renewal,
    solve,
    uniform,
)

pytestmark = pytest.mark.slow
MIX = {"type": "discrete", "values": [0.25, 1, 2], "weights": [4, 2, 1]}
TIMES = [0, 1, 2.5]
QUEUES = {
    "BMAP/G/1": {"arrival": BMAP, "service": MIX},
    "BMAP/G/1/K": {"arrival": BMAP, "service": lognormal(1.2, 1), "capacity": 6},
    "complete admission": {"arrival": BMAP, "service": MIX, "capacity": 4, "batch_admission": "complete"},
    "Pareto": {"arrival": poisson(0.5), "service": pareto(4.5, 0.7)},
    "sum": {
        "arrival": MAP,
        "service": {"type": "sum", "components": [deterministic(0.3), uniform(0, 0.5), gamma(0.5, 0.1)]},
    },
    "lcfs": {"arrival": poisson(0.6), "service": deterministic(1), "discipline": "lcfs"},
    "lcfs resume": {"arrival": poisson(0.7), "service": MIX, "discipline": "lcfs_preemptive_resume"},
    "lcfs repeat": {"arrival": MAP, "service": uniform(0, 0.8), "discipline": "lcfs_preemptive_repeat"},
    "processor sharing": {"arrival": poisson(0.7), "service": MIX, "discipline": "processor_sharing"},
    "infinite servers": {"arrival": poisson(3), "service": lognormal(1, 2), "discipline": "infinite_server"},
    "first service": {"arrival": MAP, "service": deterministic(0.5), "first_service": uniform(1, 2)},
    "setup": {"arrival": MAP, "service": MIX, "setup": deterministic(1)},
    "multiple vacations": {
        "arrival": MAP,
        "service": MIX,
        "vacation": {"policy": "multiple", "duration": deterministic(1)},
    },
    "single vacation": {
        "arrival": poisson(0.6),
        "service": deterministic(1),
        "vacation": {"policy": "single", "duration": lognormal(1, 1)},
    },
    "breakdowns": {"arrival": poisson(0.5), "service": MIX, "breakdowns": {"rate": 0.3, "repair": deterministic(1.5)}},
    "bulk": {"arrival": poisson(2), "service": lognormal(1, 0.5), "bulk": {"size": 3}},
    "finite source": {"arrival": {"type": "finite_source", "sources": 6, "rate": 0.2}, "service": MIX},
    "Engset": {
        "arrival": {"type": "finite_source", "sources": 9, "rate": 0.4},
        "service": MIX,
        "servers": 3,
        "capacity": 3,
    },
    "Erlang B": {"arrival": poisson(4), "service": lognormal(1, 2), "servers": 4, "capacity": 4},
    "M/M/c/K": {"arrival": poisson(3), "service": exponential(1), "servers": 3, "capacity": 8},
    "BMAP/PH/c": {"arrival": BMAP, "service": erlang(3, 3), "servers": 3},
    "M/D/c": {"arrival": poisson(3.2), "service": deterministic(1), "servers": 4},
    "G/M/c": {"arrival": renewal(uniform(0, 0.9)), "service": exponential(1), "servers": 3},
    "G/M/c/K": {"arrival": renewal(lognormal(0.4, 2)), "service": exponential(1), "servers": 2, "capacity": 7},
    "G/PH/1": {"arrival": renewal(MIX), "service": erlang(2, 0.5)},
}
ON_OFF = {"type": "modulated", "sources": 3, "transitions": [[0.95, 0.05], [0.2, 0.8]], "counts": [fixed(0), fixed(1)]}
FADING = {"type": "modulated", "transitions": [[0.7, 0.3], [0.1, 0.9]], "counts": [fixed(0), fixed(2)]}
SLOTTED = {
    "multiplexer": {"arrival": ON_OFF},
    "fading link": {"arrival": ON_OFF, "service": FADING},
    "random frames": {
        "arrival": {"type": "mixed_poisson", "rate": 2, "duration": lognormal(1, 0.5)},
        "service": fixed(3),
    },
    "complete admission": {
        "arrival": {"type": "poisson", "mean": 1.4},
        "service": FADING,
        "capacity": 5,
        "batch_admission": "complete",
    },
    "service slots": {
        "arrival": ON_OFF,
        "service_slots": {"type": "counts", "probabilities": [0, 0.6, 0.1, 0.3]},
        "capacity": 9,
    },
}


def assert_within(answer, samples):
    compared = 0
    for path, values in samples.items():
        law = lookup(answer, path) if path != "busy_period" else answer.get(path)
        if law is None:
            continue
        if not isinstance(law, dict):
            figures = [(law, values)]
        elif "pmf" in law:
            figures = [(law["mean"], values), *((law["tail"][n], values > n) for n in (0, 1, 3))]
        else:
            figures = [
                (law["mean"], values),
                *((point["probability"], values > point["time"] + 1e-9) for point in law["tail"] or []),
            ]
        for exact, observed in figures:
            mean, width = interval(observed)
            assert exact == pytest.approx(mean, abs=width + 1e-4), path
            compared += 1
    assert compared >= 4


@pytest.mark.parametrize("name", QUEUES)
def test_queue(name):
    request = QUEUES[name] | {"report": {"times": TIMES, "max_length": 3, "busy_period": name != "BMAP/G/1/K"}}
    assert_within(solve("queue", request), simulate(request, 80_000))


@pytest.mark.parametrize("preemption", ["none", "resume"])
def test_priority(preemption):
    services = [deterministic(0.5), MIX, lognormal(1, 1)]
    classes = [{"name": str(rank), "arrival": poisson(0.3), "service": law} for rank, law in enumerate(services)]
    request = {"classes": classes, "preemption": preemption, "report": {"times": TIMES, "max_length": 3}}
    assert_within(solve("priority", request), simulate(request, 120_000))


@pytest.mark.parametrize("name", SLOTTED)
def test_slotted(name):
    request = SLOTTED[name] | {"report": {"times": [1, 2, 5], "max_length": 3}}
    assert_within(solve("slotted", request), simulate_slots(request, 120_000))


@pytest.mark.parametrize(
    "model",
    [
        {"arrival": BMAP, "service": MIX},
        {"arrival": MAP, "service": deterministic(1)},
        {"arrival": MAP, "service": deterministic(0.5), "discipline": "lcfs_preemptive_repeat"},
    ],
)
def test_transient_exactly_at_a_jump(model):
    request = model | {"initial": {"number_in_system": 2, "phase": 0}, "times": [2], "report": {"max_length": 3}}
    assert_within(solve("queue/transient", request), simulate_transient(request, 2500))
