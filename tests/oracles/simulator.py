"""A discrete-event simulator that takes the request JSON.

Each run gives samples in the order in which they arose: a dict from a path in the answer to an array.
"""

import heapq
import itertools
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from tests.oracles.laws import arrival_blocks, sample
from tests.oracles.slots import count_blocks


def draws(spec, rng):
    for block in itertools.count():
        yield from sample(spec, rng, min(32 << block, 20_000)).tolist()


def walk(blocks, rng):
    """The count and the phase that was left, at each move of a chain with these weights."""
    weights = np.maximum(blocks, 0).transpose(1, 0, 2).reshape(blocks.shape[1], -1)
    choices = [
        draws({"type": "discrete", "values": list(range(len(row))), "weights": list(row)}, rng) for row in weights
    ]
    phase = 0
    while True:
        count, following = divmod(int(next(choices[phase])), blocks.shape[1])
        yield count, phase
        phase = following


def batches(spec, rng):
    """The time and the size of each batch."""
    if spec["type"] == "renewal":
        yield from zip(itertools.accumulate(draws(spec["interarrival"], rng)), itertools.repeat(1))
    d, time, unit = arrival_blocks(spec), 0.0, draws({"type": "exponential", "mean": 1}, rng)
    means = (-1 / d[0].diagonal()).tolist()
    for size, phase in walk(d, rng):
        time += next(unit) * means[phase]
        if size:
            yield time, size


@dataclass
class Customer:
    arrived: float
    rank: int = 0
    work: float | None = None
    started: float | None = None
    left: float | None = None


class Station:
    """Servers with a line for each priority class. A job is (its end, its customers); a pause has none."""

    def __init__(self, request, rng):
        self.request, self.now = request, 0.0
        self.discipline = request.get("discipline", "fcfs")
        self.servers = (
            math.inf if self.discipline in ("infinite_server", "processor_sharing") else request.get("servers", 1)
        )
        self.classes = request.get("classes", [request])
        self.services = [draws(member["service"], rng) for member in self.classes]
        specs = {name: request[name] for name in ("first_service", "setup") if name in request}
        specs |= {
            name: request[name][law]
            for name, law in (("vacation", "duration"), ("breakdowns", "repair"))
            if name in request
        }
        self.others = {name: draws(spec, rng) for name, spec in specs.items()}
        self.rng, self.lines, self.jobs, self.present = rng, [deque() for _ in self.classes], [], 0
        self.order, self.opening, self.busy_since, self.busy_periods = itertools.count(), True, 0.0, []

    def pause(self, name):
        heapq.heappush(self.jobs, (self.now + next(self.others[name]), next(self.order), []))

    def share(self, change):
        """Under processor sharing, every job slows down or speeds up with the number present."""
        if self.discipline == "processor_sharing" and self.present and self.present + change:
            factor = (self.present + change) / self.present
            self.jobs = [(self.now + (end - self.now) * factor, *rest) for end, *rest in self.jobs]
        self.present += change

    def arrive(self, customer):
        idle = not self.jobs
        self.share(+1)
        preempts = "preemptive" in self.discipline or (
            self.request.get("preemption") == "resume" and self.jobs and customer.rank < self.jobs[0][2][0].rank
        )
        if preempts and self.jobs:
            end, _, (displaced,) = self.jobs.pop()
            displaced.work = None if self.discipline.endswith("repeat") else end - self.now
            self.lines[displaced.rank].appendleft(displaced)
        (
            self.lines[customer.rank].appendleft
            if self.discipline.startswith("lcfs")
            else self.lines[customer.rank].append
        )(customer)
        if idle and "setup" in self.others:
            self.pause("setup")
        self.dispatch()

    def dispatch(self):
        while len(self.jobs) < self.servers and (line := next((line for line in self.lines if line), None)):
            taken = [line.popleft() for _ in range(min(len(line), self.request.get("bulk", {"size": 1})["size"]))]
            first = self.opening and "first_service" in self.others
            work = taken[0].work or next(self.others["first_service"] if first else self.services[taken[0].rank])
            if "breakdowns" in self.others:
                work += sum(
                    itertools.islice(
                        self.others["breakdowns"], self.rng.poisson(self.request["breakdowns"]["rate"] * work)
                    )
                )
            for customer in taken:
                customer.started = self.now if customer.started is None else customer.started
            self.busy_since, self.opening = self.now if self.opening else self.busy_since, False
            slowdown = self.present if self.discipline == "processor_sharing" else 1
            heapq.heappush(self.jobs, (self.now + work * slowdown, next(self.order), taken))

    def finish(self):
        self.now, _, served = heapq.heappop(self.jobs)
        self.share(-len(served))
        for customer in served:
            customer.left = self.now
        if not self.present:
            if served:
                self.opening = True
                self.busy_periods.append(self.now - self.busy_since)
            if "vacation" in self.others and (served or self.request["vacation"]["policy"] == "multiple"):
                self.pause("vacation")
        self.dispatch()
        return served


def _play(request, rng, count, present=0, until=math.inf):
    """Run `count` batches through the station. Returns it, the admitted customers, and who was lost."""
    station, admitted, lost = Station(request, rng), [], []
    finite = request.get("arrival", {}).get("type") == "finite_source"
    coming = [(0.0, -1, present, None)] if present else []
    if finite:
        thinking = draws({"type": "exponential", "rate": request["arrival"]["rate"]}, rng)
        coming += [(next(thinking), 0, 1, None) for _ in range(request["arrival"]["sources"])]
    for rank, member in enumerate([] if finite else station.classes):
        time, size = next(source := batches(member["arrival"], rng))
        coming.append((time, rank, size, source))
    heapq.heapify(coming)
    while (
        len(lost) < count
        and min(events := [queue[0][0] if queue else math.inf for queue in (station.jobs, coming)]) <= until
    ):
        if events[0] <= events[1]:
            returning = len(station.finish())
        else:
            station.now, rank, size, source = heapq.heappop(coming)
            room = request.get("capacity", math.inf) - station.present
            fits = size if size <= room else 0 if request.get("batch_admission") == "complete" else room
            for _ in range(fits):
                admitted.append(Customer(station.now, max(rank, 0)))
                station.arrive(admitted[-1])
            lost += [0] * fits + [1] * (returning := size - fits)
            if source:
                time, size = next(source)
                heapq.heappush(coming, (time, rank, size, source))
        for _ in range(returning if finite else 0):
            heapq.heappush(coming, (station.now + next(thinking), 0, 1, None))
    return station, admitted, lost


def _samples(customers, end, rng):
    arrived, started, left = (
        np.array([getattr(each, name) or math.inf for each in customers]) for name in ("arrived", "started", "left")
    )
    moments, done = np.sort(rng.uniform(0, end, len(customers))), left < math.inf
    present = np.searchsorted(arrived, moments) - np.searchsorted(np.sort(left), moments)
    return {
        "waiting_time": (started - arrived)[done],
        "sojourn_time": (left - arrived)[done],
        "number_in_system": present,
    }


def simulate(request, count, seed=1):
    """A request for /v1/queue or /v1/priority."""
    rng = np.random.default_rng(seed)
    station, admitted, lost = _play(request, rng, count)
    if "classes" not in request:
        return _samples(admitted, station.now, rng) | {
            "loss_probability": np.array(lost),
            "busy_period": np.array(station.busy_periods),
        }
    by_class = [
        _samples([each for each in admitted if each.rank == rank], station.now, rng)
        for rank in range(len(station.classes))
    ]
    return {
        f"classes.{rank}.{name}": values for rank, samples in enumerate(by_class) for name, values in samples.items()
    }


def simulate_transient(request, runs, seed=1):
    """The number present at the first of `times`, in independent runs from arrival phase 0."""
    rng, present = np.random.default_rng(seed), request["initial"]["number_in_system"]
    return {
        "points.0.number_in_system": np.array(
            [_play(request, rng, math.inf, present, request["times"][0])[0].present for _ in range(runs)]
        )
    }


def simulate_slots(request, count, seed=1):
    """A request for /v1/slotted."""
    rng, line, samples = (
        np.random.default_rng(seed),
        deque(),
        {"number_in_system": [], "sojourn_time": [], "loss_probability": []},
    )
    arrivals = walk(count_blocks(request["arrival"], 1000), rng)
    server = walk(
        count_blocks(request.get("service_slots") or request.get("service", {"type": "fixed", "value": 1}), 100), rng
    )
    needed = 0
    for slot in range(count):
        if "service_slots" not in request:
            leaving = next(server)[0]
        else:
            needed = (needed or next(server)[0]) - 1 if line else 0
            leaving = int(needed == 0)
        samples["sojourn_time"] += [slot - line.popleft() for _ in range(min(leaving, len(line)))]
        size, room = next(arrivals)[0], request.get("capacity", math.inf) - len(line)
        fits = size if size <= room else 0 if request.get("batch_admission") == "complete" else room
        line += [slot] * fits
        samples["loss_probability"] += [0] * fits + [1] * (size - fits)
        samples["number_in_system"].append(len(line))
    return {name: np.array(values) for name, values in samples.items()}


def interval(values, batches=25):
    """The mean after a warm-up, and a 99.99% half-width by batch means."""
    means = np.array([part.mean() for part in np.array_split(values[len(values) // 50 :], batches)])
    return means.mean(), 4.7 * means.std(ddof=1) / math.sqrt(batches)
