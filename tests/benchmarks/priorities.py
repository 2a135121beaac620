"""How the time for a tail under priority grows with the length of a burst and with the phases above a class."""

import time

from solvers import Bmap, Deterministic, PriorityClass, solve_priority


def _quantile_time(sources, burst):
    """The 99.9% wait of data under video, whose bursts last so many of its own services."""
    video = Bmap.from_on_off(sources, burst, 3 * burst, 1.8 / sources)
    classes = [
        PriorityClass("video", video.rate, Deterministic(1), video),
        PriorityClass("data", 1.4, Deterministic(0.25)),
    ]
    started = time.process_time()
    solve_priority(classes).classes[1].waiting_time.quantile(0.999)
    return time.process_time() - started


def rows():
    short, long, many = (min(_quantile_time(*size) for _ in range(2)) for size in ((12, 1e3), (12, 1e7), (36, 1e7)))
    yield "a quantile under priority: bursts of 1e7 services over bursts of 1e3", long / short, "at most 3"
    yield "the same with 36 sources over 12", many / long, "at most 10"
