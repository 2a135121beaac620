"""The text format puts the answer first, reaches the far tail, and sets like models side by side."""

import pytest

from tests.support import close, deterministic, exponential, gamma, pareto, poisson, solve, voice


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


def test_unlike_models_follow_one_another_and_each_says_how_it_was_solved(server):
    queue = {"arrival": poisson(0.5), "service": {"type": "moments", "mean": 1, "scv": 2}}
    chain = {"generator": [[-1, 1], [3, -3]], "states": ["up", "down"]}
    requests = [{"route": "/v1/queue", "body": queue}, {"route": "/v1/chain/finite", "body": chain}]
    text = [" ".join(line.split()) for line in lines(server, "batch", {"requests": requests})]
    first, second = (next(line for line in text if line.startswith(f"request {n}: ")) for n in (0, 1))
    assert first.endswith(", approximate") and second.endswith(", exact")
    assert text.index(first) < text.index(second) < text.index("down 0.25")


def test_a_search_gives_its_value_and_each_figure_once(server):
    targets = [{"measure": "loss_probability", "at_most": 0.1}]
    body = {"queue": {"arrival": poisson(0.5), "service": exponential(1)}, "vary": "capacity", "targets": targets}
    text = [" ".join(line.split()) for line in lines(server, "dimension", body)]
    assert text[:4] == ["capacity = 3: M/M/1/3, exact", "", "least capacity 3", "loss_probability <= 0.1 0.0666667"]
    assert not any(line.startswith("loss_probability") for line in text[4:])


def test_a_warning_names_its_class(server):
    classes = [{"name": "bulk", "arrival": poisson(0.1), "service": pareto(2.5, 1)}]
    text = " ".join(lines(server, "priority", {"classes": classes}))
    assert "waiting_time.variance of bulk is infinite" in text
    assert "classes.0" not in text


def test_a_far_tail_that_costs_too_much_is_left_short():
    """Text and plots ask for it, and must be answered wherever JSON is."""
    high = {"name": "high", "arrival": voice(2, 0.5), "service": deterministic(1)}
    low = {"name": "low", "arrival": voice(1, 0.48), "service": gamma(0.5, 1)}
    near, far = (solve("priority", {"classes": [high, low], "report": {"far_tail": asked}}) for asked in (False, True))
    short, longer = (answer["classes"][1]["number_in_system"]["tail"] for answer in (near, far))
    assert longer[: len(short)] == close(short)
    assert len(longer) <= 512 and longer[-1] > 1e-12


@pytest.mark.parametrize(
    ("chain", "vary", "words"),
    [
        ({"states": ["up", "down"], "rates": [["up", "down", 1], [1, 0, 1]]}, "rates.1.2", "rate from down to up"),
        ({"rates": [[0, 1, 1], [1, 0, 1]]}, "rates.1.2", "rate from state 1 to state 0"),
        ({"states": ["up", "down"], "generator": [[-1, 1], [1, -1]]}, "generator.1.0", "rate from down to up"),
        ({"transitions": [[0.9, 0.1], [0.5, 0.5]]}, "transitions.1.0", "probability from state 1 to state 0"),
    ],
)
def test_a_search_on_a_chain_names_its_move_by_the_states(server, chain, vary, words):
    search = {"chain": chain, "vary": vary, "targets": [{"measure": "stationary.0", "at_least": 0.8}]}
    assert f"{words} = " in lines(server, "dimension", search)[0]
