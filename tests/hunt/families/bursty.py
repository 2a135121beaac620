"""Families of priority classes with bursty arrivals, or on several servers."""

import json
import math

from tests import support as build
from tests.oracles.laws import arrival_blocks
from tests.oracles.long_bursts import low_wait
from tests.oracles.priorities import priority_chain_fields

COUNT_FLOOR = 1e-30
DELAYS = ("waiting_time", "sojourn_time")


def _request(draw, classes, **more):
    named = [{"name": f"c{i}", "arrival": arrival, "service": service} for i, (arrival, service) in enumerate(classes)]
    return {"classes": named, "preemption": draw.pick("none", "resume"), **more}


def _against_chain(request, capacities):
    """Only what the chain's full lines cannot have moved."""
    fields, full = priority_chain_fields(request, capacities)

    def least(path):
        return 1e10 * full if path.endswith("probability") else max(1e13 * full, COUNT_FLOOR)

    kept = {path: value for path, value in fields.items() if path.endswith(("mean", "variance")) or value > least(path)}
    return ("priority", request, kept) if full < 1e-14 else None


def _light_classes(draw, service, servers=1):
    """Two classes, and sometimes a third that overloads the servers."""
    means = [draw.unit * draw.between(0.3, 2) for _ in range(3)]
    classes = [
        (draw.arrivals(servers * draw.between(1e-3, 0.03) / mean, batches=False), service(mean)) for mean in means[:2]
    ]
    if math.prod(len(arrival_blocks(arrival)[0]) for arrival, _ in classes) > 4:
        classes[draw.pick(0, 1)] = build.poisson(0.02 / draw.unit), service(draw.unit)
    return classes + draw.pick([], [], [(build.poisson(2 * servers / means[2]), service(means[2]))])


def bursty_priorities(draw):
    request = _request(draw, _light_classes(draw, draw.phase_type), report={"max_length": 5, "times": draw.times(0.5)})
    return _against_chain(request, (12, 13))


def priority_pools(draw):
    servers, equal = draw.pick(2, 3, 4), draw.pick(False, False, True)
    classes = _light_classes(draw, lambda mean: build.exponential(draw.unit if equal else mean), servers)
    if equal and len(classes) == 3:
        classes[2] = build.poisson(2 * servers / draw.unit), build.exponential(draw.unit)
    request = _request(draw, classes, servers=servers, report={"max_length": 5, "times": draw.times(0.5)})
    return _against_chain(request, (12, 13))


def _figures(prefix, answer):
    """The fields of a class or a queue, as far as they were given."""
    count, fields = answer["number_in_system"], {}
    for name in ("number_in_system", *DELAYS):
        fields |= {f"{name}.{part}": answer[name][part] for part in ("mean", "variance")}
    fields = {path: math.inf if value is None else value for path, value in fields.items()}
    for part in ("pmf", "tail"):
        fields |= {f"number_in_system.{part}.{n}": value for n, value in enumerate(count[part]) if value > COUNT_FLOOR}
    for name in DELAYS:
        fields |= {f"{name}.tail.{n}.probability": p["probability"] for n, p in enumerate(answer[name]["tail"] or [])}
    fields["number_in_system.decay_rate"] = count["decay_rate"]
    return {f"{prefix}.{path}": value for path, value in fields.items() if value is not None}


def _any_law(draw, mean):
    return draw.pick(draw.light, draw.light, draw.table, draw.phase_type, draw.heavy)(mean)


def disguised_poisson_classes(draw):
    """Phases that all have the same rate, with any laws of service, against the answer for Poisson classes."""
    shares, load = draw.shares(draw.pick(2, 3)), draw.pick(draw.load(False), draw.load(False), 0.99, 1.3)
    means = [draw.unit * draw.between(0.2, 3) for _ in shares]
    rates = [min(load * share, 0.9) / mean for share, mean in zip(shares, means, strict=True)]
    classes = [(build.poisson(rate), _any_law(draw, mean)) for rate, mean in zip(rates, means, strict=True)]
    request = _request(draw, classes, report={"max_length": 8, "times": draw.times()})
    plain, expected = build.solve("priority", request), {}
    for index, member in enumerate(plain["classes"]):
        expected |= _figures(f"classes.{index}", member) if member["sojourn_time"] else {}
    tables = [law for _, law in classes if '"discrete"' in json.dumps(law) or "deterministic" in json.dumps(law)]
    if request["preemption"] == "resume" and len(tables) > 1:
        # Sums of unrelated atoms can be too many to list so far out. Such a tail is null, as the docs say.
        expected = {path: value for path, value in expected.items() if "sojourn_time.tail.2" not in path}
    for index in {0, draw.pick(0, 1)}:
        moves = draw.moves(2, stiff=False)
        generator = [[-moves[0, 1], moves[0, 1]], [moves[1, 0], -moves[1, 0]]]
        request["classes"][index]["arrival"] = {"type": "mmpp", "generator": generator, "rates": [rates[index]] * 2}
    return "priority", request, expected


def first_class_alone(draw):
    """Under preemption the first class is a queue of its own, whatever comes after it."""
    first = draw.arrivals(draw.load(False) / draw.unit), _any_law(draw, draw.unit)
    report = {"max_length": 8, "times": draw.times()}
    alone = build.queue(*first, report=report)
    second = build.poisson(2 / draw.unit), build.exponential(draw.unit)
    return "priority", _request(draw, [first, second], preemption="resume", report=report), _figures("classes.0", alone)


def long_bursts_above(draw):
    """Bursts of up to ten million services, which overload the server while they last."""
    burst, activity, peak = draw.between(10, 1e7) * draw.unit, draw.between(0.02, 0.3), draw.between(0.5, 2)
    source = {"type": "on_off", "sources": 1, "mean_on": burst, "mean_off": burst * (1 / activity - 1)}
    source["peak_rate"], mean = peak / draw.unit, draw.unit * draw.between(0.1, 10)
    rate = (1 - peak * activity) * float(draw.rng.uniform(0.2, 0.9)) / mean
    time = draw.between(0.05, 5) * burst if peak + rate * mean > 1.05 else draw.between(1, 30) * mean
    classes = [(source, build.exponential(draw.unit)), (build.poisson(rate), build.exponential(mean))]
    wait, tail = low_wait(source, draw.unit, rate, mean, time)
    expected = {"classes.1.waiting_time.mean": wait}
    expected |= {"classes.1.waiting_time.tail.0.probability": tail} if tail > 1e-6 else {}
    return "priority", _request(draw, classes, preemption="resume", report={"times": [time], "max_length": 0}), expected


FAMILIES = [bursty_priorities, priority_pools, disguised_poisson_classes, first_class_alone, long_bursts_above]
