"""The version that keeps old answers from being served."""

import hashlib
from importlib.metadata import version
from pathlib import Path

from service.settings import Settings


def _shapes_answers(setting: str) -> bool:
    return setting.startswith("max_") and setting != "max_queue" and not setting.endswith("_in_flight")


def solver_version(settings: Settings) -> str:
    """A digest of all that can change an answer: the source, the libraries and the limits."""
    root, digest = Path(__file__).parents[3], hashlib.sha256()
    for package in ("schemas", "service", "solvers"):
        for source in sorted((root / package).rglob("*.py")):
            digest.update(source.read_bytes())
    limits = sorted((name, float(value)) for name, value in settings if _shapes_answers(name))
    digest.update(repr([limits, *map(version, ("numpy", "scipy", "numba", "matplotlib", "pydantic"))]).encode())
    return digest.hexdigest()[:16]
