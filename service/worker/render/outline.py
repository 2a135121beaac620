"""Sort the parts of any answer into figures, counts, delays and plain lists."""

from dataclasses import dataclass, field
from typing import Any

Json = dict[str, Any]
_HEADING = (
    "model",
    "method",
    "exact",
    "model_hash",
    "accuracy",
    "warnings",
    "intervals",
    "solves",
    "name",
    "time",
    "vary",
)


def plain(text: object) -> str:
    """Callers' text without the control characters that would steer a terminal or break XML."""
    return "".join(mark if mark.isprintable() else " " for mark in str(text))


@dataclass(frozen=True)
class Part:
    """`owner` is the class, station, link, flow, time or batch item that `name` belongs to."""

    owner: str
    name: str
    value: Any

    @property
    def label(self) -> str:
        return f"{self.owner}: {self.name}" if self.owner else self.name


@dataclass
class Outline:
    figures: list[Part] = field(default_factory=list)
    counts: list[Part] = field(default_factory=list)
    delays: list[Part] = field(default_factory=list)
    lists: list[Part] = field(default_factory=list)
    warnings: list[Part] = field(default_factory=list)
    intervals: list[Part] = field(default_factory=list)

    def add(self, owner: str, name: str, value: Any) -> None:
        if isinstance(value, dict):
            self._add_object(owner, name, value)
        elif not isinstance(value, list):
            self.figures.append(Part(owner, name, value))
        elif value and isinstance(value[0], dict):
            for index, item in enumerate(value):
                self._add_item(owner, name, index, item)
        elif value:
            self.lists.append(Part(owner, name, value))

    def _add_object(self, owner: str, name: str, value: Json) -> None:
        prefix = f"{name}." if name else ""
        skipped: tuple[str, ...] = _HEADING
        if "variance" in value:
            (self.counts if "pmf" in value else self.delays).append(Part(owner, name, value))
            skipped = ("mean", "variance", "decay_rate", "quantiles", "pmf", "tail")
        self.warnings += [Part(owner, warning["code"], warning["message"]) for warning in value.get("warnings", [])]
        self.intervals += [_interval(owner, value, entry) for entry in value.get("intervals", [])]
        for key, item in value.items():
            if key not in skipped:
                self.add(
                    owner,
                    "" if key == "result" else value["vary"] if key == "value" and "vary" in value else prefix + key,
                    item,
                )

    def _add_item(self, owner: str, name: str, index: int, item: Json) -> None:
        if name == "targets":
            self._add_target(owner, item)
        elif name == "service_level":
            self.figures.append(Part(owner, with_argument(name, item["time"]), item["probability"]))
        elif "status" in item:
            body, title = item["body"], f"request {index}"
            if item["status"] != 200:
                self.figures.append(Part(title, body["code"], body["detail"]))
            elif is_sweep(body):
                self._add_sweep(title, body)
            else:
                self.add(title, "", body)
        else:
            title = item["name"] if "name" in item else f"time {item['time']:.15g}"
            self.add(f"{owner}, {title}" if owner else title, "", item)

    def _add_target(self, owner: str, target: Json) -> None:
        """Its interval is not repeated here: the result's own intervals have it, or the value's range stands for it."""
        bound = f"<= {target['at_most']:g}" if "at_most" in target else f">= {target['at_least']:g}"
        self.figures.append(Part(owner, f"{with_argument(target['measure'], target['at'])} {bound}", target["value"]))

    def _add_sweep(self, owner: str, sweep: Json) -> None:
        for point in sweep["points"]:
            labels = [f"{label} at {sweep['vary']} {point['value']:g}" for label in sweep["measures"]]
            self.figures += [Part(owner, *pair) for pair in zip(labels, point["measures"] or [], strict=False)]
            self.intervals += [
                Part(owner, label, bounds | {"at": None})
                for label, bounds in zip(labels, point.get("intervals", []), strict=False)
                if bounds
            ]


def with_argument(measure: str, at: float | None) -> str:
    return measure if at is None else f"{measure}({at:.15g})"


def sweep_intervals(sweep: Json) -> dict[str, list[float | None]]:
    """For each simulated measure, a column of its lower ends and one of its upper ends."""
    columns: dict[str, list[float | None]] = {}
    for index, label in enumerate(sweep["measures"]):
        bounds = [point["intervals"][index] if "intervals" in point else None for point in sweep["points"]]
        if any(bounds):
            columns |= {f"{label}.{end}": [each and each[end] for each in bounds] for end in ("low", "high")}
    return columns


def _interval(owner: str, answer: Json, entry: Json) -> Part:
    """The interval of a path such as `stations.1.throughput` belongs to that station, as the figure does."""
    group, *rest = entry["measure"].split(".", 2)
    if not (rest and rest[0].isdigit() and "name" in (item := answer[group][int(rest[0])])):
        return Part(owner, entry["measure"], entry)
    return Part(f"{owner}, {item['name']}" if owner else item["name"], rest[1], entry)


def is_sweep(answer: Json) -> bool:
    return "vary" in answer and "points" in answer


def outline(answer: Json) -> Outline:
    result = Outline()
    result.add("", "", answer)
    return result


def is_simulated(solved: Json) -> bool:
    """Whether the whole answer comes from a run."""
    return "intervals" in solved and not any(warning["code"] == "simulated" for warning in solved["warnings"])


def _kind(solved: Json) -> str:
    if "intervals" in solved:
        return "simulated" if is_simulated(solved) else "partly simulated"
    return "exact" if solved["exact"] else "approximate"


def title(answer: Json) -> str:
    """What the answer is about, in one line."""
    if is_sweep(answer):
        return f"Sweep of {plain(answer['vary'])}"
    if "results" in answer:
        return f"Batch of {len(answer['results'])} requests"
    solved = answer.get("result", answer)
    found = f"{answer['vary']} = {answer['value']:.7g}: " if "result" in answer else ""
    return f"{found}{solved['model']}, {_kind(solved)}"
