"""Answers as text, CSV, SVG, or the workbench's view. Each format is the module of that name.

They read only the JSON answer and its legend, so a new model needs nothing here. `answer` and `outline` take an answer
apart, `wording`, `quantities` and `headline` put it into words, and `tables` and `plots` choose what to show.
"""

import json
from importlib import import_module

from service.jobs import Legend
from service.worker.render.answer import Answer


def render(format: str, answer: bytes, legend: Legend | None = None) -> bytes:
    """The plotting library is imported only when the first plot is asked for."""
    module = import_module(f"service.worker.render.{format}")
    text: str = module.render(Answer.of(json.loads(answer), legend or Legend()))
    return text.encode()
