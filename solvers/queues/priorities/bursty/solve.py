"""Solve bursty classes on one server. Each finds the work of those up to it, and waits out those above it."""

import math
from collections.abc import Sequence

from solvers.limits import afford
from solvers.measures.results import gap, passed
from solvers.queues.priorities.bursty.counts.law import number_in_system
from solvers.queues.priorities.bursty.cut_out import CutOut
from solvers.queues.priorities.bursty.found import with_preemption, without_preemption
from solvers.queues.priorities.bursty.mix import Mix, Source
from solvers.queues.priorities.bursty.moments import Moments
from solvers.queues.priorities.bursty.tagged import Tagged
from solvers.queues.priorities.bursty.tails.delays import Delays
from solvers.queues.priorities.classes import (
    ClassResult,
    PriorityClass,
    PriorityResult,
    overloaded_results,
    stable_classes,
    worst,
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
    # cut_outs[k] is that of the first k classes.
    cut_outs = [CutOut(Mix(sources[:count]), whole.event_rate) for count in range(len(sources) + 1)]
    overloaded = classes[len(stable)].service if len(stable) < len(classes) else None
    found = with_preemption(cut_outs[1:]) if preemptive else without_preemption(cut_outs[1:], overloaded)
    tagged = [Tagged(work, higher, preemptive) for work, higher in zip(found, cut_outs[:-1], strict=True)]
    moments = [Moments(each) for each in tagged]
    results = [_result(member, own) for member, own in zip(stable, moments, strict=True)]
    rest, notes = overloaded_results(classes)
    return PriorityResult(_METHOD, passed(_checks(moments)), results + rest, notes=notes)


def _result(member: PriorityClass, moments: Moments) -> ClassResult:
    delays = Delays(moments.tagged, moments)
    return ClassResult(member.name, member.load, number_in_system(delays), delays.waiting_time(), delays.sojourn_time())


def _checks(classes: Sequence[Moments]) -> dict[str, float]:
    """By the conservation law, the work that the classes up to each one hold adds up to what that class finds."""
    checks = {"total_probability": worst([gap(moments.total_probability, 1.0) for moments in classes])}
    held, gaps = 0.0, []
    for moments in classes:
        work = moments.found
        if work.has_moment(1):
            held += moments.mean_work_held
            in_lower_service = math.fsum(lower.starts.sum() * lower.law.moment(2) / 2 for lower in work.lower)
            gaps.append(gap(held + in_lower_service, work.mean))
    return checks | {"conservation_law": worst(gaps)} if gaps else checks
