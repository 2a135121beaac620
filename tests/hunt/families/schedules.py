"""Schedules against a chain on listed states, and staffing and the sizing of pools against trying every value."""

from tests import support as build
from tests.oracles.schedules import schedule_fields

_ROOM = 60
"""The oracle's stand-in for no capacity."""


def draw_schedule(draw, most_servers=3):
    unit, exponential = draw.unit, draw.pick(True, False)
    request = {
        "arrival": draw.arrivals(draw.between(0.2, 3) / unit),
        "service": build.exponential(unit) if exponential else draw.phase_type(unit),
        "servers": draw.pick(1, 2),
        "initial": {"number_in_system": draw.pick(0, 1, 3), "phase": 0},
        "report": {"max_length": 5, "times": [0, unit * draw.between(0.05, 3)]},
    }
    if not exponential or draw.pick(True, False):
        request |= {"capacity": most_servers + draw.pick(0, 1, 5), "batch_admission": draw.pick("partial", "complete")}
    if draw.pick(True, False):
        request["patience"] = build.exponential(unit * draw.between(0.1, 10))
    if draw.pick(True, False, False):
        request["speeds"] = [draw.between(0.3, 2) for _ in range(draw.pick(1, 2, 4))]
    if exponential and "capacity" in request and draw.pick(True, False):
        request["breakdowns"] = {"rate": draw.between(0.1, 2) / unit, "repair": build.erlang(2, unit)}
    moment, request["schedule"], request["times"] = draw.pick(0, unit), [], []
    for _ in range(draw.pick(1, 2, 4)):
        step = {"arrival_scale": draw.pick(0, 0.3, 1, 2), "servers": draw.pick(*range(most_servers + 1))}
        request["schedule"].append({"from": moment} | {key: step[key] for key in step if draw.pick(True, True, False)})
        span = unit * draw.between(0.05, 3000 if "capacity" in request else 5)
        request["times"].insert(0, moment + span * draw.pick(0, 0.4, 0.999))
        moment += span
    return request


def schedules(draw):
    request = draw_schedule(draw)
    if "code" in build.attempt("queue/transient", request | {"times": [0], "schedule": []}):
        return None
    fields, full = schedule_fields(request, request.get("capacity", _ROOM))
    return ("queue/transient", request, fields) if "capacity" in request or full < 1e-15 else None


def staffings(draw):
    """The oracle tries 1, 2, 3… servers in each step in turn."""
    unit, span, level = draw.unit, draw.between(0.5, 30), draw.between(0.3, 0.95)
    model = {
        "arrival": build.poisson(draw.between(0.5, 4) / unit),
        "service": build.exponential(unit),
        "capacity": 20,
        "initial": {"phase": 0},
        "times": [unit * span * (step + part) for step in range(3) for part in (draw.pick(0, 0.3), 0.9)],
        "report": {"times": [unit * draw.between(0.01, 1)]},
        **draw.pick({}, {"patience": build.exponential(unit * draw.between(0.2, 5))}),
        **draw.pick({}, {}, {"speeds": [draw.between(0.5, 3) for _ in range(5)]}),
    }
    steps = [{"from": unit * span * step, "arrival_scale": draw.between(0.2, 2)} for step in range(3)]
    staffed = []
    for index, step in enumerate(steps):
        for servers in range(1, 21):
            trial = {"schedule": [*staffed, step | {"servers": servers}], "times": model["times"][2 * index :][:2]}
            fields, _ = schedule_fields(model | trial, 20)
            if all(fields.get(f"points.{point}.service_level.0.probability", 0) >= level for point in (0, 1)):
                break
        else:
            return None
        staffed.append(step | {"servers": servers})
    target = {"measure": "service_level", "at": model["report"]["times"][0], "at_least": level}
    question = {"transient": model | {"schedule": steps}, "vary": "servers", "targets": [target]}
    return "dimension", question, {f"staffing.{index}.servers": step["servers"] for index, step in enumerate(staffed)}


def _draw_pool(draw):
    """A model, a whole number to vary in it, the values to try, and measures that it moves."""
    unit, erlangs = draw.unit, draw.between(0.5, 6)
    model = {"arrival": build.poisson(erlangs / unit), "service": build.exponential(unit), "servers": 3}
    delays = ["waiting_time.mean", "sojourn_time.mean"]
    kind = draw.pick("speeds", "speeds", "patience", "retrial", "bulk")
    if kind == "speeds":
        model |= draw.pick({}, {"capacity": 14}, {"patience": build.exponential(unit)})
        model["speeds"] = [draw.between(0.2, 2) for _ in range(draw.pick(3, 9))]
        return model, "servers", range(1, 15), [*delays, "wait_probability"]
    if kind == "patience":
        model["patience"] = draw.pick(build.exponential, build.deterministic)(unit * draw.between(0.1, 10))
        return model, "servers", range(1, 15), [*delays, "abandon_probability", "number_in_queue.mean"]
    if kind == "retrial":
        model |= {"capacity": 3, "retrial": {"probability": draw.pick(0.5, 1), "rate": draw.between(0.3, 5) / unit}}
        return model, "servers", range(1, 15), ["blocking_probability", "orbit.mean"]
    model |= {"servers": 1, "service": draw.pick(build.exponential, build.deterministic)(unit)}
    model["bulk"] = {"size": 1, "per_customer": unit * draw.pick(0, 0.5) / erlangs}
    model["bulk"]["size"] = model["bulk"]["minimum"] = draw.pick(1, 1, 3)
    return model, "bulk.size", range(model["bulk"]["size"], 25), delays


def pool_sizes(draw):
    """The bound is just above the figure at some value. The figures are the solver's, so they check the search."""
    model, vary, values, measures = _draw_pool(draw)
    measure, figures = draw.pick(*measures), {}
    for value in values:
        changed = {"bulk": model["bulk"] | {"size": value}} if "bulk" in model else {"servers": value}
        answer = build.attempt("queue", model | changed | ({"capacity": value} if "retrial" in model else {}))
        if "code" not in answer:
            figures[value] = build.lookup(answer, measure)
        elif answer["code"] != "unstable":
            return None
    if not figures:
        return None
    bound = figures[draw.pick(*figures)] * (1 + draw.between(1e-4, 0.1))
    least = min(value for value, figure in figures.items() if figure <= bound)
    question = {"queue": model, "vary": vary, "targets": [{"measure": measure, "at_most": bound}]}
    return "dimension", question, {"value": least}


FAMILIES = [schedules, staffings, pool_sizes]
