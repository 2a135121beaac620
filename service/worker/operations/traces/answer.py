"""Read the file, fit a model, and write both beside each other."""

from dataclasses import fields
from pathlib import Path

from schemas.trace_results import TraceAnswer
from schemas.traces import TraceOptions
from service.jobs import OnFile, progress
from service.worker.operations.traces.figures import flow_of, service_of, summary_of, validation_of
from service.worker.operations.traces.link import on_link
from service.worker.operations.writer import AnswerWriter, Fields
from service.worker.traces import ReadingOptions, read_trace
from solvers.traces.solve import both_tails, fit_trace
from solvers.traces.trace import Trace


def _for_reading(options: TraceOptions) -> ReadingOptions:
    given = options.model_dump()
    given |= {"start": given["from"], "end": given["to"]}
    return ReadingOptions(**{field.name: given[field.name] for field in fields(ReadingOptions)})


def trace(request: OnFile[TraceOptions], writer: AnswerWriter) -> TraceAnswer:
    options = request.options
    progress.get()("reading the file")
    reading = read_trace(Path(request.path), _for_reading(options), writer.settings.max_trace_bytes)
    writer.notes += reading.warnings
    recorded = Trace(reading.nanoseconds, reading.sizes, reading.durations, reading.start)
    if options.bits_per_second:
        recorded.require_sizes()  # Before the fit, which takes seconds.

    progress.get()("fitting a model")
    fit = fit_trace(recorded)
    writer.notes += fit.notes
    tails = both_tails(recorded, fit.arrival) if options.plot else None
    answer: Fields = {
        "source": reading.source,
        "summary": summary_of(recorded),
        "validation": validation_of(fit.validation, tails),
        "model_hash": writer.model_hash,
        "arrival": {"type": "bmap", "d": [block.tolist() for block in fit.arrival.d]},
    }
    if fit.sizes is not None:
        answer["flow"] = flow_of(answer["arrival"], fit.sizes)
    if fit.service is not None:
        answer["service"] = service_of(fit.service)
    if options.bits_per_second:
        progress.get()("sizing the buffer" if options.loss else "trying the link")
        answer |= on_link(recorded, answer["flow"], options, writer)
    return TraceAnswer.model_validate(answer | {"warnings": writer.warnings()["warnings"]})
