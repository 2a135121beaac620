"""Switch ports, against the router example at an earlier commit and against themselves."""

from tests.benchmarks.solving import EXAMPLES, baseline_seconds, megabytes, seconds
from tests.support import solve

EXAMPLE = EXAMPLES["voice-video-data"]


def _at_100_gigabits():
    """A thousand times the traffic, in bursts that last as long as before."""
    voice, video, data = EXAMPLE["flows"]
    faster = ((voice, {"rate": 5_000_000}), (video, {"peak_rate": "15Gbit/s"}), (data, {"rate": "20Gbit/s"}))
    flows = [flow | {"arrival": flow["arrival"] | change} for flow, change in faster]
    return EXAMPLE | {"bits_per_second": "100Gbit/s", "buffer_bytes": "64MB", "flows": flows}


PORTS = {
    "the example port": EXAMPLE,
    "it at 100 Gbit/s with 64 MB": _at_100_gigabits(),
    "it at 100 Gbit/s with 64 MB and the old traffic": _at_100_gigabits() | {"flows": EXAMPLE["flows"]},
}


def _dimensioning(port):
    """The time to find the buffer for a loss of 1e-9, over that of one solve with this buffer."""
    unsized = {key: value for key, value in port.items() if key != "buffer_bytes"}
    question = {"port": unsized, "vary": "buffer_bytes", "targets": [{"measure": "loss_probability", "at_most": 1e-9}]}
    sized = port | {"buffer_bytes": solve("dimension", question)["value"]}
    return seconds("dimension", question) / seconds("port", sized)


def rows(baseline_python=None):
    """What was compared, the ratio, and the target."""
    baseline = baseline_python and baseline_seconds(baseline_python)
    for name, port in PORTS.items():
        taken = seconds("port", port)
        yield f"{name}: seconds", taken, "seconds"
        if baseline:
            yield f"{name}: against the baseline's queue of 30 sources", taken / baseline, "at most 10"
        yield f"{name}: peak MB", megabytes("port", port), "under 1000"
        yield f"{name}: dimensioning its buffer against one solve at the answer", _dimensioning(port), "at most 4"
