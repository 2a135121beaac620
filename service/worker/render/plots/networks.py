"""Bars for the networks whose answers hold only means: what fills each link or station, and where time is spent."""

from schemas.kinds import Kind
from service.worker.render.plots.shapes import Axis, Bars
from service.worker.render.wording import Json, Wording

_UTILIZATION = Axis("utilization")


def panels(solved: Json, wording: Wording) -> list[Bars]:
    """Of a loss network or a multiclass one. The answer of any other route has none."""
    if "classes" in solved and "links" in solved:
        links = {link["name"]: {"": link["utilization"] or 0.0} for link in solved["links"]}
        return [Bars("utilization of the links", _UTILIZATION, links, end=1.0)]
    if "classes" in solved and "stations" in solved:
        stations = {each["name"]: each["classes"] for each in solved["stations"]}
        busy = {name: {each["name"]: each["utilization"] for each in classes} for name, classes in stations.items()}
        times = {
            each["name"]: {name: classes[index]["residence_time"] for name, classes in stations.items()}
            for index, each in enumerate(solved["classes"])
        }
        return [
            Bars("utilization of the stations", _UTILIZATION, busy, end=1.0),
            Bars("response_time of the classes", Axis("residence_time", wording.known(Kind.TIME)), times),
        ]
    return []
