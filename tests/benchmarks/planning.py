"""Dimensioning the buffer of a FIFO port, where a solve needs no run and so is at its cheapest."""

from tests.benchmarks.solving import EXAMPLES, seconds
from tests.support import solve

QUESTION = EXAMPLES["port-buffer"]
TARGETS = {
    "two losses and a delay": QUESTION["targets"],
    "the small packets' loss alone": [{"measure": "flows.0.loss_probability", "at_most": 1e-9}],
    "a buffer of a few packets": [{"measure": "flows.1.loss_probability", "at_most": 0.1}],
}


def rows():
    """What was compared, the ratio, and the target."""
    port = QUESTION["port"] | {"report": {"quantiles": [0.999]}}
    for name, targets in TARGETS.items():
        question = QUESTION | {"port": port, "targets": targets}
        sized = port | {"buffer_bytes": solve("dimension", question)["value"]}
        ratio = seconds("dimension", question) / seconds("port", sized)
        yield f"dimensioning a FIFO port's buffer against one solve at the answer, {name}", ratio, "at most 4"
