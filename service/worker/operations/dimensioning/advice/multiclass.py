"""Advice on the targets of a network with several classes."""

from schemas.multiclass import MulticlassRequest, Workload
from schemas.planning.measures import Target
from service.worker.operations.dimensioning.advice.base import Advice


class MulticlassAdvice(Advice[MulticlassRequest]):
    def _class_of(self, target: Target, subject: str) -> Workload | None:
        """The class that the target belongs to, if it bounds this figure of one."""
        if target.measure != f"classes.{target.member}.{subject}":
            return None
        return self.model.classes[target.member or 0]

    def _varies(self, target: Target, field: str) -> bool:
        return self.variable.is_within(f"classes.{target.member}.{field}")

    def why_unmoved(self, target: Target) -> str | None:
        member = self._class_of(target, "throughput")
        rate_varies = self.variable.is_factor or self._varies(target, "arrival_rate")
        if member and member.population is None and not rate_varies:
            return f"{member.name!r} is open, so its throughput is its arrival_rate. Bound its response_time."
        if target.steps[0] == "stations" and target.subject == "utilization":
            station = self.model.stations[target.member or 0]
            if station.discipline == "infinite_server":
                return f"{station.name!r} has infinitely many servers, so its utilization is 0. Bound its mean_number."
        return None

    def why_hopeless(self, target: Target) -> str | None:
        return None if self._varies(target, "demands") else self._too_quick(target) or self._past_a_bottleneck(target)

    def _too_quick(self, target: Target) -> str | None:
        member = self._class_of(target, "response_time")
        if member and target.at_most is not None and target.at_most < (least := sum(member.demands.values())):
            return f"The demands of {member.name!r} add up to {least:.6g}, and no pass takes less."
        return None

    def _past_a_bottleneck(self, target: Target) -> str | None:
        member = self._class_of(target, "throughput")
        if member is None or target.at_least is None:
            return None
        for index, station in enumerate(self.model.stations):
            fixed = station.discipline != "infinite_server" and not self.variable.is_within(f"stations.{index}")
            demand = member.demands.get(station.name, 0)
            if fixed and target.at_least * demand > station.servers:
                most = station.servers / demand
                return f"Even with {station.name!r} to itself, {member.name!r} has a throughput of at most {most:.6g}."
        return None
