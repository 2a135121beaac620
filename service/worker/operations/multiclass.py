"""The route for networks with several classes."""

from dataclasses import asdict

from schemas.multiclass import MulticlassAnswer, MulticlassRequest
from service.worker.operations.writer import AnswerWriter, counted
from solvers.errors import TooLarge
from solvers.networks.multiclass.model import CustomerClass, SharedStation
from solvers.networks.multiclass.solve import solve_multiclass_network

_NUMBERS_PER_ENTRY = 12
"""A class at a station is written in as many bytes as so many numbers of a list."""


def multiclass_network(request: MulticlassRequest, writer: AnswerWriter) -> MulticlassAnswer:
    stations, classes = len(request.stations), len(request.classes)
    try:
        writer.reserve(_NUMBERS_PER_ENTRY * stations * classes)
    except TooLarge:
        limit = writer.settings.max_answer_bytes
        detail = (
            f"The answer would list {classes} classes at {stations} stations; the limit max_answer_bytes is {limit}."
        )
        raise TooLarge(detail, "/classes") from None
    result = solve_multiclass_network(
        [SharedStation(**station.model_dump()) for station in request.stations],
        [CustomerClass(**each.model_dump()) for each in request.classes],
        request.approximate,
    )
    writer.adopt(result)
    fields = {
        "bottleneck": result.bottleneck,
        "classes": list(map(asdict, result.classes)),
        "stations": [vars(station) | {"classes": list(map(vars, station.classes))} for station in result.stations],
    }
    model = f"network of {counted(stations, 'station')} and {counted(classes, 'class', 'classes')}"
    return MulticlassAnswer.model_validate(fields | writer.heading(model, result.method, result.accuracy))
