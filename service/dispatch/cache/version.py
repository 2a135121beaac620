"""The version that keeps old answers from being served."""

import hashlib
from importlib.metadata import version
from pathlib import Path

from service.settings import Settings


def solver_version(settings: Settings) -> str:
    """A digest of all that can change an answer: the source, the libraries and the limits."""
    root, digest = Path(__file__).parents[3], hashlib.sha256()
    for package in ("schemas", "service", "solvers"):
        for source in sorted((root / package).rglob("*.py")):
            digest.update(source.read_bytes())
    limits = sorted((name, float(value)) for name, value in settings if name.startswith("max_") and name != "max_queue")
    digest.update(repr([limits, *map(version, ("numpy", "scipy", "matplotlib", "pydantic"))]).encode())
    return digest.hexdigest()[:16]
