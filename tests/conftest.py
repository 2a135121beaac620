import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

from tests.processes import Server

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def server():
    with Server() as running:
        yield running


@pytest.fixture(scope="session")
def installed():
    """The path of a program. Outside CI, a test that needs a missing one is skipped."""

    def find(*names):
        folders = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
        if path := next(filter(None, (shutil.which(name, path=folders) for name in names)), None):
            return path
        return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")

    return find
