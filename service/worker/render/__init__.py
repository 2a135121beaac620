"""Answers as text, CSV or SVG. They read the JSON answer, so a new model needs nothing here."""

import json
from importlib import import_module


def render(format: str, answer: bytes) -> bytes:
    """The plotting library is imported only when the first plot is asked for."""
    text: str = import_module(f"service.worker.render.{format}").render(json.loads(answer))
    return text.encode()
