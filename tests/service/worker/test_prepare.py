"""Compiling the simulator is no request's cost."""

import pytest

from tests.processes import Server
from tests.service.requests import MM1


@pytest.mark.slow
def test_the_service_compiles_before_it_answers_and_not_for_a_request(tmp_path):
    def compiled_files():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}

    with Server(workers=1, variables={"NUMBA_CACHE_DIR": str(tmp_path)}) as server:
        at_start = compiled_files()
        assert at_start
        for more in ({}, {"servers": 2}, {"discipline": "processor_sharing"}):
            assert server.post("queue", MM1 | more | {"simulation": {"precision": 0.1}}).is_success
    assert compiled_files() == at_start
