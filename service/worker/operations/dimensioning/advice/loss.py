"""Advice on the targets of a loss network."""

from schemas.loss import CallClass, LossLink, LossRequest
from schemas.planning.measures import Target
from service.worker.operations.dimensioning.advice.base import Advice


class LossAdvice(Advice[LossRequest]):
    @property
    def takes_any_load(self) -> bool:
        return True

    def _class_of(self, target: Target) -> CallClass | None:
        return self.model.classes[target.member or 0] if target.steps[0] == "classes" else None

    def _fixed_links(self, member: CallClass) -> list[LossLink]:
        """Those on its route whose capacity does not vary."""
        links = (link for index, link in enumerate(self.model.links) if not self.variable.is_within(f"links.{index}"))
        return [link for link in links if link.name in (member.route or ())]

    def _varies(self, target: Target, field: str) -> bool:
        scaled = field == "erlangs" and self.variable.is_factor
        return scaled or self.variable.is_within(f"classes.{target.member}.{field}")

    def why_unmoved(self, target: Target) -> str | None:
        if (member := self._class_of(target)) and not self._varies(target, "units"):
            for link in self._fixed_links(member):
                if member.units > link.capacity:
                    return f"A call of {member.name!r} is wider than the link {link.name!r}, so all are lost."
        return None

    def why_out_of_reach(self, target: Target) -> str | None:
        member = self._carried(target)
        if member and target.at_most is not None and target.at_most >= member.erlangs:
            return f"{member.name!r} offers only {member.erlangs:.6g} erlangs. Was at_least meant?"
        return None

    def why_hopeless(self, target: Target) -> str | None:
        member = self._carried(target)
        if member and target.at_least is not None and target.at_least > member.erlangs:
            return f"{member.name!r} offers only {member.erlangs:.6g} erlangs, and cannot carry more."
        return None

    def _carried(self, target: Target) -> CallClass | None:
        """The class whose carried erlangs the target bounds, if what it offers is fixed."""
        fixed = target.subject == "carried_erlangs" and not self._varies(target, "erlangs")
        return self._class_of(target) if fixed else None

    def why_missed(self, target: Target, value: float) -> str | None:
        return super().why_missed(target, value) or self._lost_elsewhere(target)

    def _lost_elsewhere(self, target: Target) -> str | None:
        member = self._class_of(target)
        if member is None or self.variable.field != "capacity" or not (others := self._fixed_links(member)):
            return None
        names = ", ".join(repr(link.name) for link in others)
        return f"Calls of {member.name!r} are also lost on {names}, which this search does not change."
