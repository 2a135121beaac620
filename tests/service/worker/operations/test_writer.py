"""How far the lists of an answer go."""

import math
from unittest.mock import Mock

import numpy as np
import pytest

from schemas.report import Report
from service.worker.operations.writer import AnswerWriter
from tests.support import SETTINGS, deterministic, gamma, solve, voice


@pytest.mark.parametrize("beyond", [0.0, math.nan], ids=["ended", "unresolved"])
def test_a_far_tail_is_not_followed_past_its_end(beyond):
    count = Mock(heavy_tailed=False)
    count.longer_tail = count.tail
    count.tail.side_effect = lambda length: np.where(np.arange(length) < 50, 0.5, beyond)
    writer = AnswerWriter("hash", SETTINGS, "queue")
    writer.follow(Report(far_tail=True), ())
    assert writer.length(count) == 51
    assert [call.args for call in count.tail.call_args_list] == [(21,), (128,)]


def test_a_far_tail_that_costs_too_much_starts_no_simulation(monkeypatch):
    monkeypatch.setattr("solvers.queues.shared.fallback.Fallback._simulated", property(lambda _: pytest.fail("a run")))
    high = {"name": "high", "arrival": voice(2, 0.5), "service": deterministic(1)}
    low = {"name": "low", "arrival": voice(1, 0.48), "service": gamma(0.5, 1)}
    answer = solve("priority", {"classes": [high, low], "approximate": True, "report": {"far_tail": True}})
    assert answer["exact"]
    assert len(answer["classes"][1]["number_in_system"]["tail"]) == 128
