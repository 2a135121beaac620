"""Join the schema of each arrival process and slot count to its class."""

import math
from collections.abc import Sequence
from typing import assert_never

import numpy as np

from schemas import arrivals, slotted
from service.worker.operations.laws import build_law, positive_law
from solvers.errors import LOAD_ROUNDING, ModelError, Note
from solvers.laws.atoms import Deterministic
from solvers.limits import afford
from solvers.queues.model import Queue
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal
from solvers.traffic.matrices import repaired_generator, repaired_probabilities, row_factors
from solvers.traffic.paced import PacedOnOff, Periodic
from solvers.traffic.slots import (
    Binomial,
    Counts,
    DiscreteBmap,
    IndependentCounts,
    MixedPoisson,
    Modulated,
    SlotProcess,
)
from solvers.traffic.superposition import Arrivals, OpenArrivals, Superposition


def build_arrivals(spec: arrivals.Arrivals, at: str, notes: list[Note]) -> Arrivals:
    """`at` points to `spec` in the request.

    The solvers point at "/arrival". So arrivals that stand elsewhere are checked here, where their place is known.
    """
    try:
        built = _arrivals(spec, at, notes)
        if at != "/arrival" and isinstance(built, Bmap):
            built.in_the_long_run()
    except ModelError as error:
        error.pointer = at if error.pointer == "/arrival" else error.pointer
        raise
    return built


def build_open_arrivals(spec: arrivals.Arrivals, at: str, notes: list[Note]) -> OpenArrivals:
    """Arrivals that do not depend on the queue."""
    built = build_arrivals(spec, at, notes)
    if isinstance(built, FiniteSource):
        raise ModelError("These arrivals must not depend on the queue, and a finite source does.", f"{at}/type")
    return built


def _arrivals(spec: arrivals.Arrivals, at: str, notes: list[Note]) -> Arrivals:
    match spec:
        case arrivals.PoissonArrivals():
            return Bmap.from_poisson(spec.rate)
        case arrivals.BatchPoissonArrivals():
            sizes = repaired_probabilities(np.array(spec.batch_probabilities), f"{at}/batch_probabilities", notes)
            return Bmap.from_poisson(spec.batch_rate, sizes)
        case arrivals.MmppArrivals():
            generator = repaired_generator(np.array(spec.generator), [], f"{at}/generator", notes, "the generator")
            return Bmap.from_mmpp(generator, spec.rates)
        case arrivals.OnOffArrivals(paced=True):
            return PacedOnOff(spec.sources, spec.mean_on, spec.mean_off, spec.peak_rate)
        case arrivals.OnOffArrivals():
            return Bmap.from_on_off(spec.sources, spec.mean_on, spec.mean_off, spec.peak_rate)
        case arrivals.MapArrivals():
            return _bmap([spec.d0, spec.d1], f"{at}/d0", notes, "d0 + d1")
        case arrivals.BmapArrivals():
            return _bmap(spec.d, f"{at}/d/0", notes, "the sum of all d[k]")
        case arrivals.RenewalArrivals():
            return Renewal(positive_law(spec.interarrival, f"{at}/interarrival", notes))
        case arrivals.FiniteSourceArrivals():
            return FiniteSource(spec.sources, spec.rate)
        case arrivals.PeriodicArrivals():
            return Periodic(spec.sources, spec.period)
        case arrivals.SuperpositionArrivals():
            afford("Holding these on-off sources", numbers=_numbers_to_build(spec))
            parts = enumerate(spec.components)
            return Superposition([build_open_arrivals(part, f"{at}/components/{n}", notes) for n, part in parts])
        case _:
            assert_never(spec)


def _numbers_to_build(spec: arrivals.Arrivals) -> int:
    """On-off sources take a short request and two square matrices. Other arrivals bring their matrices with them."""
    if isinstance(spec, arrivals.SuperpositionArrivals):
        return sum(map(_numbers_to_build, spec.components))
    return 2 * (spec.sources + 1) ** 2 if isinstance(spec, arrivals.OnOffArrivals) and not spec.paced else 0


def peak_rate(spec: arrivals.Arrivals) -> float:
    """The rate with every source on. It is infinite unless all are on-off or periodic sources."""
    match spec:
        case arrivals.OnOffArrivals():
            return spec.sources * spec.peak_rate
        case arrivals.PeriodicArrivals():
            return spec.sources / spec.period
        case arrivals.SuperpositionArrivals():
            return sum(map(peak_rate, spec.components))
    return math.inf


def _has_unpaced_sources(spec: arrivals.Arrivals) -> bool:
    if isinstance(spec, arrivals.SuperpositionArrivals):
        return any(map(_has_unpaced_sources, spec.components))
    return isinstance(spec, arrivals.OnOffArrivals) and not spec.paced


def peaks_warning(flows: Sequence[arrivals.Arrivals], peak_load: float, fixed_service: bool) -> list[Note]:
    """A warning for on-off sources that could not fill the servers even with all of them on, at `peak_load`.

    Real sources of that kind, such as codecs, mostly send evenly, and then queue far less than the model's.
    """
    if peak_load > 1 + LOAD_ROUNDING or not any(map(_has_unpaced_sources, flows)):
        return []
    cause = "their Poisson times alone" if fixed_service else "their Poisson times and the varying service"
    message = (
        f"Even with every source on, the load is {peak_load:.6g}. An on_off source sends at Poisson times while it is "
        f"on, so any queue or loss here comes from {cause}. Sources that send evenly would have less: "
        'for those, set "paced": true.'
    )
    return [Note("poisson_peaks", message)]


def poisson_peaks(spec: arrivals.Arrivals, queue: Queue) -> list[Note]:
    slowed = queue.first_service or queue.setup or queue.vacation or queue.breakdowns
    if slowed or queue.discipline == "infinite_server":
        return []
    return peaks_warning([spec], peak_rate(spec) * queue.service.mean / queue.servers, queue.service.fixed)


def _bmap(blocks: list[list[list[float]]], at: str, notes: list[Note], subject: str) -> Bmap:
    d = np.array(blocks)
    d[0] = repaired_generator(d[0], [d[1:].sum(axis=0)], at, notes, subject)
    return Bmap(d)


def build_independent(spec: slotted.IndependentCount, at: str, notes: list[Note]) -> IndependentCounts:
    match spec:
        case slotted.FixedCount():
            return Counts.fixed(spec.value)
        case slotted.TabulatedCount():
            return Counts(repaired_probabilities(np.array(spec.probabilities), f"{at}/probabilities", notes))
        case slotted.BinomialCount():
            return Binomial(spec.trials, spec.probability)
        case slotted.PoissonCount():
            return MixedPoisson(spec.mean, Deterministic(1.0)) if spec.mean else Counts.fixed(0)
        case slotted.MixedPoissonCount():
            duration = build_law(spec.duration, f"{at}/duration", notes)
            return MixedPoisson(spec.rate, duration) if spec.rate * duration.mean else Counts.fixed(0)
        case _:
            assert_never(spec)


def build_counts(spec: slotted.SlotCount, at: str, notes: list[Note]) -> SlotProcess:
    if isinstance(spec, slotted.ModulatedCount):
        transitions = repaired_probabilities(np.array(spec.transitions), f"{at}/transitions", notes)
        counts = [build_independent(law, f"{at}/counts/{index}", notes) for index, law in enumerate(spec.counts)]
        return Modulated(transitions, counts, spec.sources, f"{at}/transitions")
    if isinstance(spec, slotted.DbmapCount):
        d = np.array(spec.d)
        factors = row_factors([d.sum(axis=0)], f"{at}/d/0", notes, "the sum of all d[k]")
        return DiscreteBmap(d * factors[:, None], f"{at}/d")
    return build_independent(spec, at, notes)
