"""Advice on the targets of priority classes."""

from schemas.planning.measures import Target
from schemas.priority import PriorityRequest
from service.worker.operations.dimensioning.advice.base import Advice
from service.worker.operations.laws import positive_law


class PriorityAdvice(Advice[PriorityRequest]):
    def why_unmoved(self, target: Target) -> str | None:
        lower = range((target.member or 0) + 1, len(self.model.classes))
        if self.model.preemption == "resume" and any(self.variable.is_within(f"classes.{index}") for index in lower):
            name = self.model.classes[target.member or 0].name
            return f"Under resume, {name!r} never waits for a later class. Bound a measure of the class that varies."
        return None

    def why_missed(self, target: Target, value: float) -> str | None:
        return super().why_missed(target, value) or self._service_alone_is_too_long(target)

    def _service_alone_is_too_long(self, target: Target) -> str | None:
        index = target.member or 0
        fixed = self.vary != "service_speed" and not self.variable.is_within(f"classes.{index}.service")
        if target.subject != "sojourn_time" or target.at_most is None or not fixed:
            return None
        mean = positive_law(self.model.classes[index].service, f"/classes/{index}/service", []).mean
        return (
            f"sojourn_time includes the service itself, whose mean is {mean:.6g}. For the time until service starts, "
            "bound waiting_time."
        )
