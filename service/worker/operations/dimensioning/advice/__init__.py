"""What to tell the author of a target that cannot be missed, or cannot be met."""

from typing import Any

from schemas.planning.requests import DimensionRequest
from service.worker.operations.dimensioning.advice.base import Advice
from service.worker.operations.dimensioning.advice.loss import LossAdvice
from service.worker.operations.dimensioning.advice.multiclass import MulticlassAdvice
from service.worker.operations.dimensioning.advice.ports import PortAdvice
from service.worker.operations.dimensioning.advice.priority import PriorityAdvice
from service.worker.operations.dimensioning.advice.queues import QueueAdvice

_ADVICE: dict[str, type[Advice[Any]]] = {
    **dict.fromkeys(("queue", "slotted", "transient"), QueueAdvice),
    "priority": PriorityAdvice,
    "port": PortAdvice,
    "loss": LossAdvice,
    "multiclass": MulticlassAdvice,
}


def advice_for(request: DimensionRequest) -> Advice[Any]:
    return _ADVICE.get(request.kind, Advice)(request.model, request.variable)
