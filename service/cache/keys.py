"""The canonical model hash, and the version that keeps old answers from being served."""

import hashlib
from importlib.metadata import version
from pathlib import Path

from pydantic import BaseModel

from service.settings import Settings


def model_hash(path: str, request: BaseModel) -> str:
    """A validated request has its keys in order, its defaults filled in, and one spelling of each number."""
    return hashlib.sha256(path.encode() + request.__pydantic_serializer__.to_json(request)).hexdigest()


def solver_version(settings: Settings) -> str:
    """A digest of all that can change an answer: the source, the libraries and the limits."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("schemas", "service", "solvers"):
        for source in sorted((root / package).rglob("*.py")):
            digest.update(source.read_bytes())
    limits = sorted((name, float(value)) for name, value in settings if name.startswith("max_") and name != "max_queue")
    digest.update(repr([limits, *map(version, ("numpy", "scipy", "matplotlib", "pydantic"))]).encode())
    return digest.hexdigest()[:16]
