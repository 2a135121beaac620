"""Each class sees the work of those up to it, and the busy periods of those above it."""

import math
from collections.abc import Sequence

from solvers.limits import afford
from solvers.measures.results import gap, passed
from solvers.queues.priorities.bursty.counts import number_in_system
from solvers.queues.priorities.bursty.cut_out import CutOut
from solvers.queues.priorities.bursty.delays import Delays
from solvers.queues.priorities.bursty.found import with_preemption, without_preemption
from solvers.queues.priorities.bursty.mix import Mix, Source
from solvers.queues.priorities.bursty.moments import Moments, Tagged
from solvers.queues.priorities.classes import (
    ClassResult,
    PriorityClass,
    PriorityResult,
    overloaded_results,
    stable_classes,
)

_METHOD = "matrix delay cycles of the work that each class finds"
_WORK_PER_CUBED_PHASE = 1e4
"""A rough cost of the means in units of phases³: some iterations of some hundreds of matrix products each."""


def solve_bursty(classes: Sequence[PriorityClass], preemptive: bool) -> PriorityResult:
    stable = stable_classes(classes)
    sources = [Source(member.bmap, member.service) for member in stable]
    whole = Mix(sources)
    afford(
        f"One server with {whole.phases} joint phases of its classes",
        phases=whole.phases,
        work=_WORK_PER_CUBED_PHASE * float(whole.phases) ** 3,
        advice=lambda _: "The phases of the classes multiply.",
    )
    cut_outs = [CutOut(Mix(sources[:count]), whole.event_rate) for count in range(len(sources) + 1)]
    overloaded = classes[len(stable)].service if len(stable) < len(classes) else None
    found = with_preemption(cut_outs[1:]) if preemptive else without_preemption(cut_outs[1:], overloaded)
    results, held = [], 0.0
    checks = {"total_probability": 0.0}
    for member, work, higher in zip(stable, found, cut_outs[:-1], strict=True):
        tagged = Tagged(work, higher, preemptive)
        moments = Moments(tagged)
        delays = Delays(tagged, moments)
        results.append(
            ClassResult(
                member.name, member.load, number_in_system(delays), delays.waiting_time(), delays.sojourn_time()
            )
        )
        checks["total_probability"] = max(checks["total_probability"], gap(moments.total_probability, 1.0))
        if work.has_moment(1):
            held += moments.mean_work_held
            in_lower_service = math.fsum(lower.starts.sum() * lower.law.moment(2) / 2 for lower in work.lower)
            checks["conservation_law"] = max(
                checks.get("conservation_law", 0.0), gap(held + in_lower_service, work.mean)
            )
    rest, notes = overloaded_results(classes)
    return PriorityResult(_METHOD, passed(checks), results + rest, notes=notes)
