"""A pool of servers with every option, simulated in the plainest way from the request JSON.

Each server is an object, each clock counts down, and every step searches all of them. Nothing is made fast.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from tests.oracles.laws import arrival_blocks
from tests.oracles.simulator import draws

MANY = 40
"""Stands for infinitely many servers."""


@dataclass(eq=False)
class Customer:
    number: int
    arrived: float = 0.0
    patience: float = math.inf
    fate: str = ""
    wait: float = 0.0


@dataclass(eq=False)
class Job:
    customers: list
    work: float


@dataclass(eq=False)
class Server:
    """It is `idle`, `serving`, or for the time `left` in `repair`, in `setup` or on `vacation`."""

    doing: str = "idle"
    left: float = math.inf
    job: Job | None = None


@dataclass
class Flow:
    """A BMAP, of which a finite source has one for each idle member, or else renewals with these `gaps`."""

    blocks: np.ndarray | None = None
    gaps: object = None
    left: float = 0.0
    phase: int = 0
    members: int = 0
    rates: dict = field(default_factory=dict)

    def moves(self, scale):
        """Each move's batch, next phase and rate."""
        if (scale, self.phase) not in self.rates:
            row = self.blocks[:, self.phase]
            moves = [(size, to, row[size, to] * (scale if size else 1)) for size, to in np.argwhere(row > 0).tolist()]
            self.rates[scale, self.phase] = moves
        return self.rates[scale, self.phase]


def _flow(spec, rng):
    if spec["type"] == "renewal":
        gaps = draws(spec["interarrival"], rng)
        return Flow(gaps=gaps, left=next(gaps))
    if spec["type"] == "finite_source":
        return Flow(np.array([[[0.0]], [[spec["rate"]]]]), members=spec["sources"])
    return Flow(arrival_blocks(spec))


class Pool:
    """Under processor sharing it takes no set-ups, vacations or breakdowns."""

    def __init__(self, request, rng):
        self.request, self.rng, self.discipline = request, rng, request.get("discipline", "fcfs")
        self.bulk = {"size": 1, "minimum": 1, "linger": math.inf, "per_customer": 0.0} | request.get("bulk", {})
        specs = {name: request.get(name) for name in ("service", "first_service", "setup", "patience")}
        specs["vacation"] = request.get("vacation", {}).get("duration")
        specs["repair"] = request.get("breakdowns", {}).get("repair")
        self.laws = {name: draws(spec, rng) for name, spec in specs.items() if spec}
        self.flows = [_flow(spec, rng) for spec in request["arrival"].get("components", [request["arrival"]])]
        self.samples = defaultdict(list)
        self.reset()

    def reset(self):
        self.now, self.scale, self.count, self.line, self.interrupted, self.orbit = 0.0, 1.0, 0, [], [], []
        self.cores = self.request.get("servers", 1)
        unlimited = self.discipline in ("infinite_server", "processor_sharing")
        self.servers = [Server() for _ in range(MANY if unlimited else self.cores)]
        for flow in self.flows:
            flow.phase = 0
        for server in self.servers:
            self.rest(server)

    def doing(self, *activities):
        return [server for server in self.servers if server.doing in activities]

    @property
    def present(self):
        jobs = self.interrupted + [server.job for server in self.servers if server.job]
        return len(self.line) + sum(len(job.customers) for job in jobs)

    def rest(self, server):
        away = "vacation" in self.laws
        server.doing, server.left = ("vacation", next(self.laws["vacation"])) if away else ("idle", math.inf)

    def work(self, law, customers):
        return next(self.laws[law]) + len(customers) * self.bulk["per_customer"]

    def due(self, claimed=0):
        overdue = sum(self.now - each.arrived > self.bulk["linger"] - 1e-9 for each in self.line)
        return len(self.line) - claimed >= self.bulk["minimum"] or overdue > claimed

    def next_number(self):
        """Under preemption, the number of the newest customer who could be served."""
        numbers = [job.customers[0].number for job in self.interrupted]
        return max(numbers + ([self.line[0].number] if self.due() else []), default=-1)

    def take(self, server, rested):
        newest = self.next_number()
        if resumed := [job for job in self.interrupted if job.customers[0].number == newest]:
            server.job = resumed[0]
            self.interrupted.remove(server.job)
        elif self.due():
            taken, self.line = self.line[: self.bulk["size"]], self.line[self.bulk["size"] :]
            law = "first_service" if rested and "first_service" in self.laws else "service"
            server.job = Job(taken, self.work(law, taken))
            self.samples["batch_size"].append(len(taken))
            for each in taken:
                each.fate, each.wait = "served", self.now - each.arrived
        else:
            return self.rest(server)
        server.doing, server.left = "serving", math.inf
        return None

    def is_needed(self):
        claimed = len(self.doing("setup")) * self.bulk["size"]
        return self.due(claimed) or (self.interrupted and len(self.line) + len(self.interrupted) > claimed)

    def dispatch(self):
        for server in self.doing("idle"):
            if not self.is_needed():
                break
            if "setup" in self.laws:
                server.doing, server.left = "setup", next(self.laws["setup"])
            else:
                self.take(server, True)
        while "preemptive" in self.discipline and (serving := self.doing("serving")):
            server = min(serving, key=lambda each: each.job.customers[0].number)
            if server.job.customers[0].number > self.next_number():
                break
            if self.discipline.endswith("repeat"):
                server.job.work = self.work("service", server.job.customers)
            self.interrupted.append(server.job)
            self.take(server, False)

    def queue_up(self, customer, at_head):
        customer.fate, customer.patience = "", next(self.laws["patience"]) if "patience" in self.laws else math.inf
        self.line.insert(0 if at_head else len(self.line), customer)

    def knock(self, customer, fits):
        if fits:
            self.count += 1
            customer.arrived, customer.number = self.now, self.count
            self.queue_up(customer, self.discipline.startswith("lcfs"))
        elif self.rng.random() < self.request.get("retrial", {}).get("probability", 0):
            self.orbit.append(customer)
        else:
            self.leave(customer, "lost")

    def leave(self, customer, fate):
        customer.fate = fate
        self.samples["loss_probability"].append(fate == "lost")
        self.samples["abandon_probability"].append(fate == "abandoned")
        if fate != "lost":
            self.samples["wait_probability"].append(fate == "abandoned" or customer.wait > 1e-9)
        if fate == "served":
            self.samples["waiting_time"].append(customer.wait)
            self.samples["sojourn_time"].append(self.now - customer.arrived)

    def offer(self, size):
        room, batch = self.request.get("capacity", math.inf) - self.present, [Customer(0) for _ in range(size)]
        room = 0 if size > room and self.request.get("batch_admission") == "complete" else room
        for place, customer in enumerate(batch):
            self.samples["blocking_probability"].append(place >= room)
            self.knock(customer, place < room)
        return batch

    def speed(self, serving):
        busy = min(serving, self.cores) if self.discipline == "processor_sharing" else serving
        speeds = self.request.get("speeds", [1.0])
        return speeds[min(busy, len(speeds)) - 1] * busy / serving if serving else 0.0

    def events(self, serving, speed):
        """The time until each thing that may come next, with what it is. Exponential times are drawn anew."""
        for flow in self.flows:
            if flow.gaps:
                yield flow.left / self.scale if self.scale else math.inf, "renews", flow
                continue
            idle = flow.members - self.present - len(self.orbit) if flow.members else 1
            for size, phase, rate in flow.moves(self.scale):
                if idle * rate > 0:
                    yield self.rng.exponential(1 / (idle * rate)), "moves", (flow, size, phase)
        for server in serving:
            yield server.job.work / speed, "ends", server
            if "repair" in self.laws:
                yield self.rng.exponential(1 / self.request["breakdowns"]["rate"]), "fails", server
        for server in self.doing("repair", "setup", "vacation"):
            yield server.left, server.doing, server
        for customer in self.line:
            yield customer.patience, "gives up", customer
            if (left := customer.arrived + self.bulk["linger"] - self.now) > 1e-9:
                yield left, "nothing", None
        if self.orbit:
            yield self.rng.exponential(1 / (len(self.orbit) * self.request["retrial"]["rate"])), "retries", None

    def step(self, until=math.inf):
        """Go to the next event, or to `until` if that is sooner."""
        self.dispatch()
        speed = self.speed(len(serving := self.doing("serving")))
        span, what, who = min([(until - self.now, "nothing", None), *self.events(serving, speed)], key=lambda e: e[0])
        self.samples["spans"].append((span, self.present, len(self.orbit), min(len(serving), self.cores) / self.cores))
        self.now += span
        for server in self.servers:
            server.left -= span
        for server in serving:
            server.job.work -= span * speed
        for customer in self.line:
            customer.patience -= span
        for flow in self.flows:
            flow.left -= span * self.scale
        self.happen(what, who)

    def happen(self, what, who):
        if what == "renews":
            who.left = next(who.gaps)
            self.offer(1)
        elif what == "moves":
            flow, size, flow.phase = who
            self.offer(size)
        elif what == "ends":
            job, who.job = who.job, None
            for customer in job.customers:
                self.leave(customer, "served")
            self.take(who, False)
        elif what == "fails":
            who.doing, who.left = "repair", next(self.laws["repair"])
        elif what == "repair":
            who.doing, who.left = "serving", math.inf
        elif what == "setup":
            self.take(who, True)
        elif what == "vacation":
            self.come_back(who)
        elif what == "gives up":
            self.line.remove(who)
            self.leave(who, "abandoned")
        elif what == "retries":
            customer = self.orbit.pop(self.rng.integers(len(self.orbit)))
            self.knock(customer, self.present < self.request["capacity"])

    def come_back(self, server):
        if self.request.get("vacation", {}).get("policy") == "multiple" and not self.is_needed():
            self.rest(server)
        else:
            server.doing, server.left = "idle", math.inf

    def staff(self, wanted):
        """For disciplines that do not preempt."""
        self.cores = wanted
        while self.discipline != "processor_sharing" and len(self.servers) < wanted:
            self.servers.append(Server())
            self.come_back(self.servers[-1])
        while self.discipline != "processor_sharing" and len(self.servers) > wanted:
            first = self.doing("idle") or self.doing("vacation") or self.doing("setup") or self.servers
            self.servers.remove(server := first[self.rng.integers(len(first))])
            for customer in server.job.customers if server.job else ():
                self.queue_up(customer, True)

    def run_to(self, time):
        while self.now < time - 1e-12:
            self.step(time)


def in_equilibrium(request, events, seed=1):
    """Samples in the order in which they arose, for each measure."""
    pool = Pool(request, np.random.default_rng(seed))
    for _ in range(events):
        pool.step()
    spans, *values = np.array(pool.samples.pop("spans")).T
    moments = np.searchsorted(np.cumsum(spans), np.linspace(0, pool.now, events, endpoint=False))
    in_time = {
        name: own[moments] for name, own in zip(("number_in_system", "orbit", "utilization"), values, strict=True)
    }
    return {name: np.array(own, dtype=float) for name, own in pool.samples.items()} | in_time


def at_one_time(request, runs, seed=1):
    """Samples at the last of `times`, from an empty start in phase 0, for one Markovian flow.

    A run takes as many customers as a batch that came then would bring, so they are typical ones.
    """
    pool, time, found = Pool(request, np.random.default_rng(seed)), request["times"][-1], defaultdict(list)
    (flow,) = pool.flows
    peak = np.maximum(flow.blocks[1:], 0).sum(axis=(0, 2)).max() * (flow.members or 1)
    for _ in range(runs):
        pool.reset()
        for step in (step for step in request.get("schedule", []) if step["from"] <= time):
            pool.run_to(step["from"])
            pool.scale = step.get("arrival_scale", pool.scale)
            pool.staff(step.get("servers", pool.cores))
        pool.run_to(time)
        pool.dispatch()
        found["number_in_system"].append(pool.present)
        chance = pool.rng.random() * peak
        for size, phase, rate in flow.moves(1.0):
            chance -= rate * (flow.members - pool.present - len(pool.orbit) if flow.members else 1) * (size > 0)
            if chance < 0:
                flow.phase = phase
                _follow(pool, pool.offer(size), found)
                break
    return {name: np.array(own, dtype=float) for name, own in found.items()}


def _follow(pool, batch, found):
    pool.dispatch()
    while not all(each.fate for each in batch):
        pool.step()
        pool.dispatch()
    for each in batch:
        found["loss_probability"].append(each.fate == "lost")
        found["abandon_probability"].append(each.fate == "abandoned")
        if each.fate != "lost":
            found["wait_probability"].append(each.fate == "abandoned" or each.wait > 1e-9)
        if each.fate == "served":
            found["waiting_time"].append(each.wait)
