"""The panels to plot for an answer, which the SVG format and the workbench both draw."""

from service.worker.render.answer import Answer
from service.worker.render.plots import one_answer, over_time, sweep, trace
from service.worker.render.plots.shapes import Curves, Panel

_MOST_PANELS = 12


def panels(answer: Answer) -> list[Panel]:
    """The one that tells most comes first."""
    drawn: list[Panel]
    if answer.is_sweep:
        drawn = [*sweep.panels(answer)]
    elif answer.is_trace:
        drawn = [*trace.panels(answer.json)]
    elif answer.is_queue_over_time:
        drawn = [*over_time.panels(answer)]
    else:
        drawn = one_answer.panels(answer)
    return [panel for panel in drawn if not isinstance(panel, Curves) or panel.curves][:_MOST_PANELS]
