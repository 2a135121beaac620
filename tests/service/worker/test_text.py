"""The text format puts the answer first, reaches the far tail, and sets like models side by side."""

import pytest

from schemas.kinds import Kind
from service.worker.render.headline import headline, safely_rounded
from service.worker.render.wording import Wording
from tests.support import close, deterministic, exponential, poisson


def lines(server, route, body):
    return server.post(f"{route}?format=text", body).text.splitlines()


def tail_rows(text):
    table = text[next(n for n, line in enumerate(text) if line.startswith("P(N > n)")) + 1 :]
    return {int(row.split()[0]): float(row.split()[1]) for row in table[: table.index("")]}


def test_the_answer_comes_before_the_name_of_the_model(server):
    text = lines(server, "queue", {"arrival": poisson("1/s"), "service": exponential("1s"), "capacity": 3})
    assert text[:2] == ["Loss 0.25, mean wait 1 s", "M/M/1/3, exact"]


def test_a_tail_goes_far_in_even_steps(server):
    rows = tail_rows(lines(server, "queue", {"arrival": poisson(0.99), "service": exponential(1)}))
    assert list(rows) == list(range(0, 2749, 200))
    assert list(rows.values()) == [close(0.99 ** (n + 1), 1e-5) for n in rows]


def test_a_tail_starts_where_it_begins_to_fall(server):
    rows = tail_rows(lines(server, "queue", {"arrival": poisson(5000), "service": exponential(1), "servers": 6000}))
    assert min(rows) > 4500 and rows[min(rows)] == 1 and rows[max(rows)] < 1e-9


def test_like_models_stand_side_by_side(server):
    models = [(0.5, exponential(1)), (2, exponential(1)), (0.5, deterministic(1))]
    requests = [{"route": "/v1/queue", "body": {"arrival": poisson(rate), "service": law}} for rate, law in models]
    text = [" ".join(line.split()) for line in lines(server, "batch", {"requests": requests})]
    assert {"request 0 request 2", "model M/M/1 M/D/1", "waiting_time, mean 1 0.5"} <= set(text)
    assert any(line.startswith("request 1: unstable") for line in text)


@pytest.mark.parametrize(
    ("value", "kind", "least", "shown"),
    [
        (524288, Kind.SIZE, True, "512 KiB"),
        (524289, Kind.SIZE, True, "513 KiB"),
        (1.2399e8, Kind.BIT_RATE, False, "123 Mbit/s"),
        (0.3, None, True, "0.3"),
    ],
)
def test_a_headline_rounds_to_the_side_that_meets_the_targets(value, kind, least, shown):
    assert safely_rounded(value, kind, least) == shown


@pytest.mark.parametrize(
    ("model", "replay", "lost", "shown"),
    [
        (2048, 1024, 0, "2 KiB"),
        (1024, 2048, 0.1, "2 KiB by the replay"),
        (None, 2048, 0, "2 KiB by the replay"),
        (1024, None, 0, "1 KiB"),
        (1024, None, 0.1, "1 KiB, too few for the replay"),
    ],
)
def test_a_trace_s_headline_is_no_buffer_that_the_trace_itself_overflows(model, replay, lost, shown):
    answer = {"validation": {}, "buffer_bytes": {"model": model, "replay": replay}}
    assert headline(answer | {"replay": {"loss_probability": lost}}, Wording()) == shown
