"""A day and a week of a large call centre, and their staffing."""

import math

from tests.benchmarks.solving import baseline_seconds, seconds
from tests.support import erlang, exponential, poisson

DAY, CALL = 86_400, 240
PATIENCE = {"patience": exponential(90)}
TARGET = {"measure": "service_level", "at": 20, "at_least": 0.8}


def call_centre(servers, steps=48, days=1):
    """The load swings between a tenth and the whole of 95% of `servers`. There is a time in the middle of each step."""
    length = days * DAY / steps
    scales = [0.55 - 0.45 * math.cos(2 * math.pi * step * length / DAY) for step in range(steps)]
    return {
        "arrival": poisson(0.95 * servers / CALL),
        "service": exponential(CALL),
        "schedule": [
            {"from": step * length, "arrival_scale": scale, "servers": math.ceil(servers * scale)}
            for step, scale in enumerate(scales)
        ],
        "times": [(step + 0.5) * length for step in range(steps)],
        "report": {"times": [20]},
    }


def rows(baseline_python=None):
    """What was compared, the ratio, and the target."""
    baseline = baseline_python and baseline_seconds(baseline_python)
    for name, day in (("", call_centre(500)), (", with patience", call_centre(500) | PATIENCE)):
        what, taken = f"a day of 48 steps with 500 servers{name}", seconds("queue/transient", day)
        yield f"{what}: seconds", taken, "seconds"
        if baseline:
            yield f"{what}: against the baseline's router", taken / baseline, "at most 10"
        staffing = seconds("dimension", {"transient": day, "vary": "servers", "targets": [TARGET]})
        yield f"{what}: staffing it against one solve", staffing / taken, "at most 5"
    week = call_centre(500, steps=672, days=7) | PATIENCE
    yield "a week of 672 steps with 500 servers and patience: seconds", seconds("queue/transient", week), "under 30"
    two_phases = call_centre(50) | PATIENCE | {"service": erlang(2, CALL)}
    yield "a day with 50 servers of two phases and patience: seconds", seconds("queue/transient", two_phases), "seconds"
