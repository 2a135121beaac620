import pytest

from tests.processes import Server


@pytest.fixture(scope="session")
def guarded():
    """One server with all that a site may set, since each start takes seconds."""
    site = {
        "api_keys": "first,zweiter",
        "root_path": "plan/sojourn/",
        "cors_origins": "http://localhost:3000, HTTPS://Plan.example.com:443/",
    }
    limits = {
        "max_body_bytes": 2000,
        "max_nesting": 6,
        "max_capacity": 50,
        "max_phases": 4,
        "max_report_length": 30,
        "max_report_points": 2,
        "max_batch": 2,
        "max_sweep": 2,
    }
    with Server(workers=1, **site, **limits) as running:
        yield running


@pytest.fixture
def key():
    """The header that `guarded` asks for."""
    return {"Authorization": "Bearer first"}
