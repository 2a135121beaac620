"""Each released request file still opens, and gets the answer that it got then."""

import json
from copy import deepcopy

import pytest

from tests.released import RELEASES
from tests.support import lookup

EXAMPLES = [
    pytest.param(example, id=f"{release.name}-{example['name']}")
    for release in RELEASES
    for example in map(json.loads, (release / "examples.jsonl").read_text().splitlines())
]
# These say how an answer was reached, which a release may change. Only their types are held.
WORKINGS = {"method", "model_hash", "accuracy", "solves", "message"}
# docs/reference/accuracy.md promises six digits for delay tails, for their quantiles, and for transients.
SIX_DIGITS = {"probability", "value", "points"}


def differences(then, now, path=()):
    """Where `now` lacks or contradicts something of `then`."""
    if path and path[-1] in WORKINGS:
        same = type(now) is type(then)
    elif isinstance(then, dict) and isinstance(now, dict):
        return [found for key in then for found in differences(then[key], now.get(key, "absent"), (*path, key))]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [found for n, pair in enumerate(zip(then, now, strict=True)) for found in differences(*pair, (*path, n))]
    elif isinstance(then, float):
        same = now == pytest.approx(then, rel=1e-6 if SIX_DIGITS.intersection(path) else 1e-9, abs=0)
    else:
        same = now == then
    return [] if same else [f"{'.'.join(map(str, path))} was {then}, and is {now}"]


def numbers_lost(then, now, path=""):
    """Where `then` has a number, and `now` has none. A list of a length that nobody asked for may be another length."""
    if isinstance(then, dict) and isinstance(now, dict):
        return [found for key in then for found in numbers_lost(then[key], now.get(key), f"{path}.{key}")]
    if isinstance(then, list) and isinstance(now, list):
        return [found for pair in zip(then, now or [None], strict=False) for found in numbers_lost(*pair, path)]
    return [path] if isinstance(then, int | float | list | dict) and now is None else []


def without_gaps_since_filled(then, now):
    """A figure that was refused may be given now. Its null then goes, and so does the warning that named it."""
    then = deepcopy(then)
    for warning in [each for each in then.get("warnings", []) if each["code"] == "unavailable"]:
        path = warning["message"].split()[0]
        if lookup(now, path) is not None:
            holder, _, name = path.rpartition(".")
            del (lookup(then, holder) if holder else then)[name]
            then["warnings"].remove(warning)
    return then


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_answer_stands(server, example):
    answer = server.http.post(example["route"], json=example["request"]).raise_for_status().json()
    if any(warning["code"] == "fitted_law" for warning in example["answer"].get("warnings", [])):
        # These figures were those of another, fitted model. `approximate` promises the best answer that can be had.
        assert numbers_lost(example["answer"] | {"accuracy": {}}, answer) == []
    else:
        assert differences(without_gaps_since_filled(example["answer"], answer), answer) == []


@pytest.mark.parametrize("now", [{}, {"loss": [1.0000001e-20]}, {"loss": [None]}, {"loss": []}])
def test_a_lost_or_changed_figure_is_noticed(now):
    assert differences({"loss": [1e-20]}, now)
