"""The tables of one model's answer, or of a search, with the figures that matter first."""

from collections import defaultdict
from collections.abc import Iterator

from service.worker.render.answer import Answer, How
from service.worker.render.outline import Part
from service.worker.render.over_time import without_series
from service.worker.render.quantities import percent
from service.worker.render.tables import listings, over_time
from service.worker.render.tables.blocks import Block, Summary, brief, cell, paragraphs, table


def summary(answer: Answer) -> Summary:
    by_time = answer.is_queue_over_time
    parts = (without_series(answer) if by_time else answer).outline
    # A finite chain's answer is its lists by state. Any other answer has lists only as an extra.
    vectors, is_chain = list(listings.vectors(parts.lists)), "stationary" in answer.solved
    figures = [
        *_of_the_whole(parts.figures, answer),
        *_of_the_members(parts.figures),
        *(over_time.tables(answer) if by_time else ()),
        *_moments(parts.delays + parts.counts),
        *(vectors if is_chain else ()),
    ]
    details = [
        *_intervals(parts.intervals),
        *listings.delay_tails(parts.delays),
        *listings.count_tails(parts.counts),
        *(() if is_chain else vectors),
        *listings.matrices(parts.lists),
        *_method(answer),
    ]
    return Summary(figures, warnings(answer), details)


def warnings(answer: Answer) -> list[str]:
    return [f"Warning: {answer.wording.with_names(warning['message'])}" for warning in answer.solved["warnings"]]


def _of_the_whole(figures: list[Part], answer: Answer) -> Iterator[Block]:
    """A figure that has a target is given once, in the row of its target."""
    targeted = {target["measure"] for target in answer.json.get("targets", [])}
    own = [part for part in figures if not part.group and part.label not in targeted]
    rows = [(part.label, brief(part.value, part.kind)) for part in own]
    return table(["", ""], [*answer.wording.stated.items(), *rows])


def _of_the_members(figures: list[Part]) -> Iterator[Block]:
    """A table for each list of flows, classes or stations, with a row for each of them."""
    groups: dict[str, dict[str, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))
    for part in figures:
        if part.group:
            groups[part.group][part.owner][part.name] = brief(part.value, part.kind)
    for group, members in groups.items():
        names = list(dict.fromkeys(name for member in members.values() for name in member))
        yield from table([group, *names], [[owner, *map(member.get, names)] for owner, member in members.items()])


def _moments(laws: list[Part]) -> Iterator[Block]:
    levels = sorted({level for law in laws for level in law.quantiles})
    rows = []
    for law in laws:
        variance = law.value["variance"]
        values = [law.mean, variance and variance**0.5, *map(law.quantiles.get, levels)]
        rows.append([law.label, *(brief(value, law.kind) for value in values)])
    return table(["", "mean", "std dev", *map(percent, levels)], rows)


def _intervals(parts: list[Part]) -> Iterator[Block]:
    """Those of no width are left out: the model's structure gives such a figure."""
    rows = [
        [part.value["label"], cell(low, part.kind), cell(high, part.kind)]
        for part in parts
        if (low := part.value["low"]) < (high := part.value["high"])
    ]
    return table(["99% interval", "low", "high"], rows)


def _method(answer: Answer) -> Iterator[Block]:
    worst = max(answer.solved["accuracy"].values(), default=0.0)
    checks = "" if answer.how is How.SIMULATED else f" Largest residual of its checks: {worst:.1e}."
    return paragraphs([f"Method: {answer.solved['method']}.{checks}"])
