"""The laws that no answer for a queue may break, exact or not."""

import itertools

from schemas.queues import QueueRequest
from service.worker.operations.laws import build_law

SLACK = 2e-6
"""What an exact quantile or tail may be off by."""


def _distributions(part, path=""):
    """Every count and delay, with its path."""
    if isinstance(part, dict) and "variance" in part:
        yield path, part
    for key, item in part.items() if isinstance(part, dict) else enumerate(part) if isinstance(part, list) else ():
        if isinstance(item, dict) or key in ("points", "classes", "stations", "links", "flows"):
            yield from _distributions(item, f"{path}.{key}".lstrip("."))


def _by(entries, argument, value):
    return [each[value] for each in sorted(entries or [], key=lambda each: each[argument]) if each[value] is not None]


def _rising(values):
    return all(first <= second * (1 + SLACK) + 1e-12 * (first <= 1) for first, second in itertools.pairwise(values))


def _out_of_order(answer):
    for path, law in _distributions(answer):
        if not _rising(_by(law["quantiles"], "probability", "value")):
            yield f"the quantiles of {path} fall"
        tail = (
            [each for each in law["tail"] if each is not None]
            if "pmf" in law
            else _by(law.get("tail"), "bytes" if path == "backlog_bytes" else "time", "probability")
        )
        if not _rising([0, *tail[::-1], 1]):
            yield f"the tail of {path} rises"


def _too_short(request, answer):
    model = QueueRequest.model_validate(request)
    shortest = min(build_law(spec, "", []).lower for spec in (model.service, model.first_service) if spec)
    shortest, sojourn = shortest / max(model.speeds or [1]), answer["sojourn_time"]
    for value in [sojourn["mean"], *_by(sojourn["quantiles"], "probability", "value")]:
        if value is not None and value < shortest * (1 - SLACK):
            yield f"a sojourn of {value} is under the shortest service, {shortest}"
    for point in sojourn["tail"] or []:
        if point["time"] < shortest * (1 - SLACK) and (point["probability"] or 1) < 1 - SLACK:
            yield f"some leave by {point['time']}, before the shortest service, {shortest}"


def _against_little(answer):
    """The ranges of the mean count, and of the throughput times the mean sojourn, must meet.

    Those who give up add to the count alone.
    """
    values = {
        "throughput": answer["throughput"],
        "sojourn_time.mean": answer["sojourn_time"]["mean"],
        "number_in_system.mean": answer["number_in_system"]["mean"],
    }
    if None in values.values():
        return
    ranges = {measure: (value, value) for measure, value in values.items()}
    ranges |= {each["measure"]: (each["low"], each["high"]) for each in answer.get("intervals", [])}
    rate, time, count = (ranges[measure] for measure in values)
    too_few = rate[1] * time[1] < count[0] * (1 - SLACK) and answer.get("abandon_probability", 0) == 0
    if too_few or rate[0] * time[0] > count[1] * (1 + SLACK):
        yield f"Little's law fails: the count is in {count}, the throughput in {rate} and the sojourn in {time}"


def broken_laws(request, answer):
    """Any answer must be in order. That of /v1/queue is also held to its service time and to Little's law."""
    faults = list(_out_of_order(answer))
    return faults if "waiting_time" not in answer else [*faults, *_too_short(request, answer), *_against_little(answer)]
