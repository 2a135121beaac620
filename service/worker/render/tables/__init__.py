"""The tables of an answer, which the text format and the workbench both show."""

from service.worker.render.answer import Answer
from service.worker.render.tables import batch, one_answer, sweep, trace
from service.worker.render.tables.blocks import Summary


def summary(answer: Answer) -> Summary:
    if answer.is_batch:
        return batch.summary(answer, of_item=summary)
    if answer.is_sweep:
        return sweep.summary(answer)
    if answer.is_trace:
        return trace.summary(answer)
    return one_answer.summary(answer)
