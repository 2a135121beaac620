"""How far the lists of an answer go."""

import math
from unittest.mock import Mock

import numpy as np
import pytest

from schemas.report import Report
from service.worker.operations.writer import AnswerWriter
from tests.support import SETTINGS


@pytest.mark.parametrize("beyond", [0.0, math.nan], ids=["ended", "unresolved"])
def test_a_far_tail_is_not_followed_past_its_end(beyond):
    count = Mock(heavy_tailed=False)
    count.tail.side_effect = lambda length: np.where(np.arange(length) < 50, 0.5, beyond)
    writer = AnswerWriter("hash", SETTINGS, "queue")
    writer.follow(Report(far_tail=True), ())
    assert writer.length(count) == 51
    assert [call.args for call in count.tail.call_args_list] == [(21,), (128,)]
