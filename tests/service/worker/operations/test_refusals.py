"""A refusal names only fields that its route has, and routes that take its model."""

import re
from functools import cache

import pytest

from service.routes import ROUTES
from tests.support import attempt, deterministic, exponential, fixed, lognormal, poisson, renewal

FULL = {"arrival": poisson(2), "service": exponential(1)}
LIGHT = FULL | {"arrival": poisson(0.5)}
PAUSE = exponential(0.1)
SPLIT = {"type": "mmpp", "generator": [[0, 0], [0, 0]], "rates": [0.2, 0.4]}
SILENT = {"type": "mmpp", "generator": [[-1, 1], [1, -1]], "rates": [0, 0]}
SLOTS = {"arrival": {"type": "poisson", "mean": 2}}
STATION = {"name": "a", "service_rate": 1}
FLOWS = {"flows": [{"name": "f", "route": ["a"], "packets_per_second": 9}], "mean_packet_bytes": 1}
LOSS = [{"measure": "loss_probability", "at_most": 1e-3}]
WAIT = [{"measure": "waiting_time.mean", "at_most": 1e-3}]
# Fields whose names are also plain words in a message, such as "level" or "service", cannot be told from prose.
FIELD = re.compile(
    r"\b(capacity|servers|approximate|simulation|initial|repeat|discipline|sources|[a-z]+(?:_[a-z]+)+)\b"
)


def priority(arrival):
    return {"classes": [{"name": "a", "arrival": arrival, "service": exponential(1)}]}


REFUSED = [
    ("queue", FULL, "set a capacity"),
    ("queue", FULL | {"service": deterministic(1), "servers": 2}, "under 1"),
    ("queue", FULL | {"arrival": renewal(deterministic(0.5))}, "under 1"),
    ("queue", FULL | {"breakdowns": {"rate": 1, "repair": PAUSE}}, "With repairs"),
    ("queue", FULL | {"bulk": {"size": 2}}, "per place"),
    ("queue", FULL | {"discipline": "lcfs_preemptive_repeat"}, "restart"),
    ("queue", LIGHT | {"service": lognormal(1, 2), "servers": 2}, "approximate"),
    ("queue", LIGHT | {"servers": 32, "discipline": "infinite_server"}, "Leave servers out"),
    ("queue", LIGHT | {"servers": 3, "capacity": 2}, "set it to 5"),
    ("queue", LIGHT | {"arrival": SPLIT}, "Connect them"),
    ("queue", LIGHT | {"simulation": {"precision": 5}}, "For 5%, write 0.05."),
    ("queue/transient", LIGHT | {"arrival": SPLIT, "times": [1]}, "Give the initial phase"),
    ("queue/transient", LIGHT | {"setup": PAUSE, "times": [1]}, "no transient method"),
    ("queue/transient", LIGHT | {"capacity": 1, "times": [1], "initial": {"number_in_system": 2}}, "above"),
    ("priority", priority(poisson(2)), "fewer arrivals"),
    ("priority", priority(renewal(deterministic(2))), "approximate"),
    ("priority", priority(SPLIT), "Connect them"),
    ("priority", priority(SILENT), "ever arrives"),
    ("slotted", SLOTS, "set a capacity"),
    ("slotted", SLOTS | {"service_slots": fixed(2)}, "set a capacity"),
    ("slotted", SLOTS | {"service": fixed(0)}, "0 in every slot"),
    ("slotted", SLOTS | {"capacity": 0}, "one slot can send"),
    ("network/open", {"stations": [STATION | {"arrival_rate": 2}], "routing": [[0]]}, "service_rate"),
    ("network/open", {"stations": [STATION], "routing": [[0]]}, "arrival_rate"),
    ("network/open", {"stations": [STATION | {"arrival_rate": 2}], "routing": [[1]]}, "never leave"),
    (
        "network/closed",
        {"stations": [STATION, STATION | {"name": "b"}], "routing": [[1, 0], [0, 1]], "population": 1},
        "Connect them",
    ),
    ("network/links", FLOWS | {"links": [{"name": "a", "bits_per_second": 8}]}, "bits_per_second"),
    ("network/links", FLOWS | {"links": [{"name": "a"}], "total_bits_per_second": 8}, "total_bits_per_second"),
    ("chain/finite", {"generator": [[0, 0], [0, 0]]}, "Give initial"),
    ("chain/birth-death", {"birth": [2], "death": [1], "repeat": True}, "Drop `repeat`"),
    ("chain/birth-death", {"birth": [0, 1], "death": [1, 0]}, "closed classes"),
    ("chain/structured", {"time": "discrete", "blocks": {"1": [[1]]}, "boundary": [{"1": [[1]]}]}, "top level"),
    ("dimension", {"queue": FULL, "vary": "capacity", "targets": LOSS}, "load is 2"),
    ("dimension", {"queue": FULL, "vary": "sources", "targets": WAIT}, "type on_off or finite_source."),
    ("dimension", {"queue": LIGHT | {"discipline": "infinite_server"}, "vary": "servers", "targets": WAIT}, "leave"),
    (
        "dimension",
        {"queue": LIGHT | {"setup": PAUSE, "servers": 2}, "vary": "capacity", "targets": LOSS},
        "capacity 22",
    ),
    ("dimension", {"slotted": SLOTS, "vary": "sources", "targets": WAIT}, "type modulated or binomial."),
    ("dimension", {"slotted": SLOTS, "vary": "service_speed", "targets": WAIT}, "vary servers"),
    ("dimension", {"slotted": SLOTS | {"service_slots": fixed(1)}, "vary": "service_speed", "targets": WAIT}, "those."),
    ("dimension", {"slotted": {"arrival": fixed(1)}, "vary": "arrival_scale", "targets": WAIT}, "those."),
]


def words_of(schema):
    """Every field and every listed value in a JSON schema."""
    if isinstance(schema, list):
        return {word for each in schema for word in words_of(each)}
    if not isinstance(schema, dict):
        return set()
    own = [*schema.get("properties", ()), *schema.get("enum", ()), schema.get("const")]
    return {word for word in own if isinstance(word, str)} | words_of(list(schema.values()))


@cache
def known_words(route):
    return words_of(ROUTES[f"/v1/{route}"].request.model_json_schema()) | {"loss_probability"}


def holds(body, pointer):
    """Whether the pointer leads into the body. Its last step may be a field that is missing."""
    for key in pointer.split("/")[1:-1]:
        body = body[int(key)] if isinstance(body, list) else body.get(key)
    return body is not None and (pointer.count("/") > 1 or pointer[1:] in body)


@pytest.mark.parametrize(("route", "body", "advice"), REFUSED)
def test_advice_fits_the_route(route, body, advice):
    problem = attempt(route, body)
    assert advice in problem["detail"]
    assert set(FIELD.findall(problem["detail"])) <= known_words(route)
    assert all(holds(body, error["pointer"]) for error in problem.get("errors", []))
    for other in re.findall(r"/v1/[a-z/]+", problem["detail"]):
        assert (route, other) in {
            ("queue", "/v1/queue/transient"),
            ("priority", "/v1/queue"),
            ("chain/structured", "/v1/chain/finite"),
        }


@pytest.mark.parametrize(
    ("change", "vary"),
    [({}, "service_speed"), ({"service_slots": fixed(1)}, "service_speed"), ({"arrival": fixed(1)}, "arrival_scale")],
)
def test_what_a_refusal_says_to_vary_can_be_varied(change, vary):
    question = {"slotted": SLOTS | change, "vary": vary, "targets": WAIT}
    for other in re.findall(r"vary (\w+)\.", attempt("dimension", question)["detail"]):
        assert "code" not in attempt("dimension", question | {"vary": other})
