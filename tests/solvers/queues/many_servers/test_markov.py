"""Birth-death queues."""

import mpmath as mp
import pytest

from tests.support import (
    close,
    exponential,
    poisson,
    queue,
)


@pytest.mark.parametrize("capacity", [None, 100_000])
def test_100_000_servers(capacity):
    offered, servers = 99_700, 100_000
    with mp.workdps(30):
        blocking = mp.exp(servers * mp.log(offered) - offered - mp.loggamma(servers + 1))
        blocking /= mp.gammainc(servers + 1, offered, regularized=True)
        waiting = blocking / (1 - (1 - blocking) * offered / servers)
    answer = queue(poisson(offered), exponential(1), servers=servers, capacity=capacity)
    assert answer["loss_probability" if capacity else "wait_probability"] == close(
        float(blocking if capacity else waiting)
    )
