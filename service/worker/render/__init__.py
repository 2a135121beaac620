"""Answers as text, CSV or SVG. They read the JSON answer and its legend, so a new model needs nothing here."""

import json
from importlib import import_module

from service.jobs import Legend


def render(format: str, answer: bytes, legend: Legend | None = None) -> bytes:
    """The plotting library is imported only when the first plot is asked for."""
    text: str = import_module(f"service.worker.render.{format}").render(json.loads(answer), legend or Legend())
    return text.encode()
