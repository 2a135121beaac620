"""How often the intervals of a port's fluids hold: `python -m tests.hunt.coverage.fluids COUNT`.

Even seeds have exact delays. Odd ones have `priority` or `drr` with a finite buffer, and are held to a long run of
packets, which must overlap. Their bursts are only just slow enough for fluids, where those are at their worst.
"""

import sys
from collections import Counter

import numpy as np

from solvers import Bmap, Flow, Port, solve_port
from solvers.errors import ModelError
from solvers.ports.simulated.estimates import PortEstimates
from solvers.ports.simulated.fluid.delays import Fluids
from solvers.ports.simulated.run import PortRun
from solvers.ports.simulated.unmet import Hazards
from solvers.ports.structure import Structure
from solvers.simulation.statistics.batches import collect
from solvers.simulation.statistics.intervals import Estimate
from tests.hunt.coverage.ports import SIZES

SPEED = 1e9
FLUID_EFFORT, PACKET_EFFORT = 30_000_000, 300_000_000
FIGURES = (("mean", None), ("quantile", 0.9), ("quantile", 0.999))


def draw(seed):
    random, is_exact = np.random.default_rng(seed), seed % 2 == 0
    scheduler = random.choice(["fifo", "priority"] if is_exact else ["priority", "drr"])
    is_finite = not (is_exact and scheduler == "priority")
    load = random.choice([0.5, 0.7, 0.9, *([1.2] if is_finite else [])])
    sizes = [SIZES[each] for each in random.integers(len(SIZES), size=random.integers(2, 4))]
    largest = max(map(max, sizes))
    burst = largest * 10 ** random.uniform(3.2, 6 if is_exact else 3.5)
    flows, bursty = [], random.integers(len(sizes))
    for index, (own, part) in enumerate(zip(sizes, random.dirichlet([3] * len(sizes)), strict=True)):
        rate, arrival = load * part * SPEED / np.mean(own), None
        if index == bursty or random.random() < 0.3:
            sources, peak, on = int(random.choice([1, 2, 4])), random.uniform(2, 6), burst / SPEED
            arrival = Bmap.from_on_off(sources, on, on * (peak - 1), rate * peak / sources)
        flows.append(Flow(str(index), arrival or Bmap.from_poisson(rate), own, share=random.uniform(1, 4)))
    buffer = max(round(burst * 10 ** random.uniform(-1.5, 0.5)), 100 * largest)
    return Port(flows, 8 * SPEED, buffer if is_finite else None, str(scheduler))


def exact_reader(port):
    flows = solve_port(port).flows

    def read(measure, at):
        _, index, delay, part = measure.split(".")
        figure = getattr(getattr(flows[int(index)], delay), part)
        return Estimate.known(figure if at is None else figure(at))

    return read


def packet_reader(hazards, seed, effort=PACKET_EFFORT):
    run = PortRun(hazards.port, seed, effort, False)
    whole = collect(run.next_batch, run.first_batch, (), lambda _: False)
    return PortEstimates(hazards, run, whole, [0.0] * len(hazards.port.flows)).readings().read


def compared(port, seed, reference, effort=FLUID_EFFORT):
    """Each figure of the sojourns, with the fluids' estimate and that of the `reference`."""
    delays = Fluids.of(Hazards(port, Structure(port))).simulate(seed, effort).delays
    for name in (f"flows.{index}.sojourn_time" for index in range(len(port.flows))):
        for part, at in FIGURES:
            yield (f"{name}.{part}", at), delays[name].read(part, at), reference(f"{name}.{part}", at)


def overlap(first, second):
    return first.low <= second.high and second.low <= first.high


def main(count):
    tally = Counter()
    for seed in range(count):
        port, against = draw(seed), "packets" if seed % 2 else "exact"
        reference = packet_reader(Hazards(port, Structure(port)), seed) if seed % 2 else exact_reader(port)
        try:
            rows = list(compared(port, seed, reference))
        except ModelError as refusal:
            print(f"seed {seed}: {refusal.detail}")
            continue
        for figure, fluid, truth in rows:
            tally.update({(against, "figures"): 1, (against, "resolved"): not fluid.doubt})
            if not overlap(fluid, truth):
                tally[against, "missed"] += 1
                print(f"seed {seed}: {figure} has {fluid}, against {truth}", flush=True)
    for against in ("exact", "packets"):
        print(against, {name: tally[against, name] for name in ("figures", "resolved", "missed")})
    total = sum(tally[against, "figures"] for against in ("exact", "packets"))
    return int(tally["exact", "missed"] + tally["packets", "missed"] > 0.01 * total)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 40))
