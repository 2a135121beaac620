"""A summary that fits a terminal, with the answer first."""

import textwrap
from collections.abc import Iterator

from service.jobs import Legend
from service.worker.render import batch, summary, trace
from service.worker.render.headline import leading_figures
from service.worker.render.tables import WIDTH, Block, lines_of
from service.worker.render.wording import Json, Wording, is_sweep, is_trace


def blocks(answer: Json, wording: Wording) -> Iterator[Block]:
    if is_sweep(answer):
        return summary.of_a_sweep(answer, wording)
    if is_trace(answer):
        return trace.blocks(answer, wording)
    return batch.side_by_side(answer, wording) or summary.of_one_answer(answer, wording)


def render(answer: Json, legend: Legend) -> str:
    """The title of a search begins with what it found. That of a single model only names it."""
    wording = Wording(legend)
    titles = [leading_figures(answer, wording) if "model" in answer else "", wording.title(answer)]
    lines = [line for title in titles for line in textwrap.wrap(title, WIDTH)]
    return "\n".join([*lines, *(line for block in blocks(answer, wording) for line in lines_of(block))]) + "\n"
