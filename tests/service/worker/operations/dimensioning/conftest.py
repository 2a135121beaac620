import pytest

from service.worker.operations.dimensioning import budget
from solvers.ports.simulated import solve as simulated_port


@pytest.fixture
def short_runs(monkeypatch):
    """A search takes the same steps with runs that end sooner, and its intervals are only wider."""
    monkeypatch.setattr(budget, "_FOR_ONE_RUN", 1_500_000)
    monkeypatch.setattr(simulated_port, "UNASKED_EFFORT", 1_500_000)
