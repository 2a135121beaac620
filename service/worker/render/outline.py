"""Sort the parts of any answer into figures, counts, delays and plain lists, by walking its JSON.

A part is known by its shape: an object with a variance is a count if it has a pmf, and otherwise a delay. So the
formats need no list of each route's fields.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from schemas.kinds import Kind
from service.worker.render.wording import Json, Wording, member_title, of_owner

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
"""The fields that are no figures. They make titles and labels, or are sorted apart."""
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
        return of_owner(self.owner, self.name)

    @property
    def mean(self) -> Any:
        """That of a count or a delay. A plain figure is its own."""
        return self.value["mean"] if isinstance(self.value, dict) else self.value

    @property
    def quantiles(self) -> dict[float, float | None]:
        """Those of a count or a delay, by their levels."""
        return {entry["probability"]: entry["value"] for entry in self.value["quantiles"] or []}

    @property
    def tail(self) -> dict[float, float | None]:
        """The tail of a delay by time, or of a backlog by bytes."""
        return {entry[self.tail_over]: entry["probability"] for entry in self.value.get("tail") or []}

    @property
    def tail_over(self) -> str:
        return "bytes" if self.name.endswith("bytes") else "time"


@dataclass(frozen=True)
class _Owner:
    """Where the walk is: whose parts it meets, and the names of a chain's states and of those in its `until`."""

    title: str
    wording: Wording
    group: str = ""
    states: tuple[str, ...] = ()
    until: tuple[str, ...] = ()

    def part(self, name: str, value: Any) -> Part:
        names_of_entries = dict.fromkeys(_BY_STATE, self.states) | {"hit_probabilities": self.until}
        entries = names_of_entries.get(name.rpartition(".")[2], ())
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

    def add_answer(self, title: str, answer: Json, wording: Wording) -> None:
        """That of one model or of a search. `title` names it within a batch."""
        self._add(_Owner(title, wording), "", answer)

    def add_refusal(self, title: str, problem: Json) -> None:
        self.figures.append(Part(title, problem["code"], problem["detail"]))

    def add_sweep(self, title: str, sweep: Json, wording: Wording) -> None:
        """Each measure at each value is a figure of its own."""
        for point in sweep["points"]:
            where = f"{wording.named(sweep['vary'])} {wording.number(point['value'], wording.varied, 'g')}"
            parts = [
                Part(title, f"{wording.named(wording.with_unit(label))} at {where}", value, wording.kind(label))
                for label, value in zip(sweep["measures"], point["measures"] or [], strict=False)
            ]
            self.figures += parts
            self.intervals += [
                replace(part, value=bounds | {"at": None, "label": part.label})
                for part, bounds in zip(parts, point.get("intervals", []), strict=False)
                if bounds
            ]

    def _add(self, owner: _Owner, name: str, value: Any) -> None:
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
            skipped = (*_HEADING, "value", "interval", "sought")
        self.warnings += [Part(owner.title, each["code"], each["message"]) for each in value.get("warnings", [])]
        self.intervals += [_interval(owner, value, entry) for entry in value.get("intervals", [])]
        for key, item in value.items():
            if key not in skipped:
                self._add(owner, "" if key == "result" else prefix + key, item)

    def _add_found(self, owner: _Owner, answer: Json) -> None:
        """The value of a search, and the ends of its interval. For a reader, each is rounded to its safe side."""
        wording = owner.wording

        def add(name: str, value: float | None, up: bool) -> None:
            shown = wording.found(value, up) if wording.legend and value is not None else value
            self.figures.append(Part(owner.title, name, shown))

        name, sought = wording.named(answer["vary"]), answer["sought"]
        if wording.legend:
            add(f"{'peak' if answer.get('staffing') else sought} {name}", answer["value"], up=sought == "least")
        else:
            self.figures += [Part(owner.title, name, answer["value"]), Part(owner.title, "sought", sought)]
        for end, value in (answer.get("interval") or {}).items():
            add(f"interval.{end}", value, up=end == "high")

    def _add_item(self, owner: _Owner, name: str, index: int, item: Json) -> None:
        wording = owner.wording
        if name == "targets":
            self._add_target(owner, item)
        elif name == "service_level":
            self.figures.append(owner.part(wording.with_argument(name, item["time"]), item["probability"]))
        elif name == "staffing":
            start = wording.time(item["from"])
            self.figures.append(owner.member(f"from {start}", name).part("servers", item["servers"]))
        elif "time" in item:
            self._add(owner.member(f"time {wording.time(item['time'])}"), "", item)
        else:
            group = f"{owner.group}, {name}" if owner.group else name
            self._add(owner.member(item.get("name") or member_title(name, index), group), "", item)

    def _add_target(self, owner: _Owner, target: Json) -> None:
        """Its interval is not repeated here: the result's own intervals have it, or the value's range stands for it."""
        wording, kind = owner.wording, owner.wording.kind(target["measure"])
        sign, bound = ("<=", target["at_most"]) if "at_most" in target else (">=", target["at_least"])
        measure = wording.named(wording.with_argument(target["measure"], target["at"]))
        self.figures.append(
            Part(owner.title, f"{measure} {sign} {wording.number(bound, kind, 'g')}", target["value"], kind)
        )


def sweep_intervals(sweep: Json) -> dict[tuple[str, str], list[float | None]]:
    """Columns by a simulated measure's label and "low" or "high", with that end of its interval at each point."""
    columns = {}
    for index, label in enumerate(sweep["measures"]):
        bounds = [point["intervals"][index] if "intervals" in point else None for point in sweep["points"]]
        if any(bounds):
            for end in ("low", "high"):
                columns[label, end] = [each and each[end] for each in bounds]
    return columns


def _interval(owner: _Owner, answer: Json, entry: Json) -> Part:
    """The interval of a path such as `stations.1.throughput` belongs to that station, as the figure does."""
    path = entry["measure"]
    match path.split(".", 2):
        case [group, index, rest] if index.isdigit() and group != "points":
            name = answer[group][int(index)].get("name") or member_title(group, int(index))
            owner, path = owner.member(name), rest
    label = owner.part(owner.wording.with_argument(path, entry["at"]), None).label
    return owner.part(path, entry | {"label": label})
