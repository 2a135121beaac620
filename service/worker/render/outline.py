"""Sort the parts of any answer into figures, counts, delays and plain lists."""

from dataclasses import dataclass, field, replace
from typing import Any

from schemas.kinds import Kind
from service.worker.render.wording import Json, Wording, is_sweep, member_title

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
    "states",
)
_BY_STATE = ("stationary", "probabilities", "time_in_state")
_OF_A_LAW = ("mean", "variance", "decay_rate", "quantiles", "pmf", "tail", "until")


@dataclass(frozen=True)
class Part:
    """`owner` is the class, station, link, flow, time or batch item that `name` belongs to."""

    owner: str
    name: str
    value: Any
    kind: Kind | None = None
    """What the value measures, if its unit is known."""
    group: str = ""
    """The list that the owner is a member of, such as `flows`."""
    entries: tuple[str, ...] = ()
    """What the entries of a list are called, if not by their numbers: the states of a chain."""

    @property
    def label(self) -> str:
        return f"{self.owner}: {self.name}" if self.owner else self.name

    @property
    def tail(self) -> dict[float, float | None]:
        """The tail of a delay by time, or of a backlog by bytes."""
        return {entry[self.tail_over]: entry["probability"] for entry in self.value.get("tail") or []}

    @property
    def tail_over(self) -> str:
        return "bytes" if self.name.endswith("bytes") else "time"


@dataclass(frozen=True)
class _Owner:
    title: str
    wording: Wording
    group: str = ""
    states: tuple[str, ...] = ()
    until: tuple[str, ...] = ()

    def part(self, name: str, value: Any) -> Part:
        last = name.rpartition(".")[2]
        entries = self.states if last in _BY_STATE else self.until if last == "hit_probabilities" else ()
        return Part(self.title, name, value, self.wording.kind(name), self.group, entries)

    def member(self, title: str, group: str = "") -> "_Owner":
        return replace(self, title=f"{self.title}, {title}" if self.title else title, group=group)


@dataclass
class Outline:
    figures: list[Part] = field(default_factory=list)
    counts: list[Part] = field(default_factory=list)
    delays: list[Part] = field(default_factory=list)
    """Backlogs too: every law of a number that is not whole."""
    lists: list[Part] = field(default_factory=list)
    warnings: list[Part] = field(default_factory=list)
    intervals: list[Part] = field(default_factory=list)

    def add(self, owner: _Owner, name: str, value: Any) -> None:
        if isinstance(value, dict):
            self._add_object(owner, name, value)
        elif not isinstance(value, list):
            self.figures.append(owner.part(name, value))
        elif value and isinstance(value[0], dict):
            for index, item in enumerate(value):
                self._add_item(owner, name, index, item)
        elif value:
            self.lists.append(owner.part(name, value))

    def _add_object(self, owner: _Owner, name: str, value: Json) -> None:
        prefix = f"{name}." if name else ""
        skipped: tuple[str, ...] = _HEADING
        named = {key: tuple(map(str, value[key])) for key in ("states", "until") if isinstance(value.get(key), list)}
        owner = replace(owner, states=named.get("states", owner.states), until=named.get("until", ()))
        if "variance" in value:
            (self.counts if "pmf" in value else self.delays).append(owner.part(name, value))
            skipped = _OF_A_LAW
        elif "vary" in value:
            self._add_found(owner, value)
            skipped = (*_HEADING, "value", "interval")
        self.warnings += [Part(owner.title, each["code"], each["message"]) for each in value.get("warnings", [])]
        self.intervals += [_interval(owner, value, entry) for entry in value.get("intervals", [])]
        for key, item in value.items():
            if key not in skipped:
                self.add(owner, "" if key == "result" else prefix + key, item)

    def _add_found(self, owner: _Owner, answer: Json) -> None:
        wording = owner.wording
        ends = {f"interval.{end}": value for end, value in (answer.get("interval") or {}).items()}
        self.figures += [
            Part(owner.title, name, wording.found(value) if wording.varied and value is not None else value)
            for name, value in ({wording.named(answer["vary"]): answer["value"]} | ends).items()
        ]

    def _add_item(self, owner: _Owner, name: str, index: int, item: Json) -> None:
        wording = owner.wording
        if name == "targets":
            self._add_target(owner, item)
        elif name == "service_level":
            self.figures.append(owner.part(wording.with_argument(name, item["time"]), item["probability"]))
        elif "status" in item:
            self._add_batch_item(_Owner(f"request {index}", wording.of_item(index)), item["status"], item["body"])
        elif name == "staffing":
            start = wording.number(item["from"], wording.known(Kind.TIME))
            self.figures.append(owner.member(f"from {start}", name).part("servers", item["servers"]))
        elif "time" in item:
            self.add(owner.member(_time_title(wording, item["time"])), "", item)
        else:
            group = f"{owner.group}, {name}" if owner.group else name
            self.add(owner.member(item.get("name") or member_title(name, index), group), "", item)

    def _add_batch_item(self, owner: _Owner, status: int, body: Json) -> None:
        if status != 200:
            self.figures.append(Part(owner.title, body["code"], body["detail"]))
        elif is_sweep(body):
            self._add_sweep(owner, body)
        else:
            self.add(owner, "", body)

    def _add_target(self, owner: _Owner, target: Json) -> None:
        """Its interval is not repeated here: the result's own intervals have it, or the value's range stands for it."""
        wording, kind = owner.wording, owner.wording.kind(target["measure"])
        sign, bound = ("<=", target["at_most"]) if "at_most" in target else (">=", target["at_least"])
        measure = wording.named(wording.with_argument(target["measure"], target["at"]))
        self.figures.append(
            Part(owner.title, f"{measure} {sign} {wording.number(bound, kind, 'g')}", target["value"], kind)
        )

    def _add_sweep(self, owner: _Owner, sweep: Json) -> None:
        wording = owner.wording
        for point in sweep["points"]:
            where = f"{wording.named(sweep['vary'])} {wording.number(point['value'], wording.varied, 'g')}"
            parts = [
                Part(owner.title, f"{wording.named(wording.with_unit(label))} at {where}", None, wording.kind(label))
                for label in sweep["measures"]
            ]
            self.figures += [
                replace(part, value=value) for part, value in zip(parts, point["measures"] or [], strict=False)
            ]
            self.intervals += [
                replace(part, value=bounds | {"at": None, "label": part.label})
                for part, bounds in zip(parts, point.get("intervals", []), strict=False)
                if bounds
            ]


def sweep_intervals(sweep: Json) -> dict[str, dict[str, list[float | None]]]:
    """For each simulated measure, a column of its `low` ends and one of its `high` ends."""
    columns = {}
    for index, label in enumerate(sweep["measures"]):
        bounds = [point["intervals"][index] if "intervals" in point else None for point in sweep["points"]]
        if any(bounds):
            columns[label] = {end: [each and each[end] for each in bounds] for end in ("low", "high")}
    return columns


def _time_title(wording: Wording, time: float) -> str:
    return f"time {wording.number(time, wording.known(Kind.TIME))}"


def _interval(owner: _Owner, answer: Json, entry: Json) -> Part:
    """The interval of a path such as `stations.1.throughput` belongs to that station, as the figure does."""
    path = entry["measure"]
    group, *rest = path.split(".", 2)
    if len(rest) == 2 and rest[0].isdigit() and "time" not in (item := answer[group][int(rest[0])]):
        owner, path = owner.member(item.get("name") or member_title(group, int(rest[0]))), rest[1]
    label = owner.part(owner.wording.with_argument(path, entry["at"]), None).label
    return owner.part(path, entry | {"label": label})


def outline(answer: Json, wording: Wording) -> Outline:
    result = Outline()
    result.add(_Owner("", wording), "", answer)
    return result
