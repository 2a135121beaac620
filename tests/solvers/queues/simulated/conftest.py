import pytest

from tests.hunt.coverage.trials import short_runs


@pytest.fixture(autouse=True, scope="module")
def _short_runs():
    with short_runs():
        yield
