"""python -m tests.hunt.approximations: print the errors of the approximations in docs/reference/networks.md."""

from collections import defaultdict
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from solvers.errors import Inaccurate, TooLarge
from solvers.networks.loss.product_form import TooManyStates
from tests.hunt.draw import Draw
from tests.hunt.families.trunks import multiclass_request
from tests.support import solve

RESOLVED = 0.05
"""A simulated loss is compared if its interval is within this share of it."""
LEAST_NUMBER = 0.01
"""A class's residence time at a station is compared if so many of its customers are there."""


@contextmanager
def only_approximations():
    """Make every network seem too large for its exact method."""
    with (
        patch("solvers.networks.multiclass.solve.Convolution", side_effect=TooLarge("")),
        patch("solvers.networks.loss.solve.ProductForm", side_effect=TooManyStates),
    ):
        yield


def _routes(shape, draw):
    """A mesh has routes of one to three of twelve links. A line has every stretch of six, so its links share most."""
    if shape == "line":
        return [list(range(first, last + 1)) for first in range(6) for last in range(first, 6)]
    return [[n] for n in range(12)] + [draw.rng.choice(12, draw.pick(2, 3), replace=False).tolist() for _ in range(24)]


def loss_request(shape, draw):
    """Each link has 0.5 to 2 standard deviations more than the units that it is offered, which are 30 to 500."""
    routes, mean = _routes(shape, draw), draw.between(30, 500)
    widths = draw.pick([1], [1, 2, 4], [1, 4, 10])
    links, classes = 1 + max(map(max, routes)), []
    for index, route in enumerate(routes):
        units = draw.pick(*widths)
        erlangs = mean * links / sum(map(len, routes)) * draw.between(0.5, 2) / units
        classes.append({"name": f"c{index}", "erlangs": erlangs, "units": units, "route": [f"l{n}" for n in route]})

    def link(name):
        first, second = (sum(c["erlangs"] * c["units"] ** n for c in classes if name in c["route"]) for n in (1, 2))
        return {"name": name, "capacity": round(first + draw.between(0.5, 2) * second**0.5)}

    return {"links": [link(f"l{n}") for n in range(links)], "classes": classes}


def loss_errors(count):
    errors = defaultdict(list)
    for shape, seed in ((shape, seed) for shape in ("mesh", "line") for seed in range(count)):
        request = loss_request(shape, Draw(seed))
        simulated = solve("network/loss", request | {"simulation": {"seed": seed}})
        with only_approximations():
            reduced = solve("network/loss", request)
        widths = {each["measure"]: each["high"] - each["low"] for each in simulated["intervals"]}
        for index, (ours, theirs) in enumerate(zip(reduced["classes"], simulated["classes"], strict=True)):
            loss = theirs["loss_probability"]
            if loss and widths[f"classes.{index}.loss_probability"] <= 2 * RESOLVED * loss:
                errors[f"{shape}: loss_probability"].append(ours["loss_probability"] / loss - 1)
        for ours, theirs in zip(reduced["links"], simulated["links"], strict=True):
            errors[f"{shape}: utilization"].append(ours["utilization"] / theirs["utilization"] - 1)
    return errors


def multiclass_errors(count):
    errors = defaultdict(list)
    for draw in map(Draw, range(count)):
        most = draw.pick([600, 600], [120, 120, 60], [30, 30, 20, 20], [8] * 6)
        populations = [round(size * draw.between(0.25, 1)) for size in most]
        request = multiclass_request(draw, draw.pick(2, 4, 8), populations, draw.pick(0, 0, 1))
        exact = solve("network/multiclass", request)
        with only_approximations():
            corrected = solve("network/multiclass", request | {"approximate": True})
            with patch("solvers.networks.multiclass.linearizer._corrected", side_effect=Inaccurate("")):
                uncorrected = solve("network/multiclass", request | {"approximate": True})
        kind = "many servers" if any(each.get("servers", 1) > 1 for each in request["stations"]) else "single servers"
        for label, estimate in ((f"Linearizer, {kind}", corrected), ("Bard and Schweitzer", uncorrected)):
            for name, error in _errors_of_figures(estimate, exact):
                errors[f"{label}: {name}"].append(error)
    return errors


def _errors_of_figures(estimate, exact):
    for ours, theirs in zip(estimate["classes"], exact["classes"], strict=True):
        for name in ("throughput", "response_time"):
            yield name, ours[name] / theirs[name] - 1
    for station, same in zip(estimate["stations"], exact["stations"], strict=True):
        for ours, theirs in zip(station["classes"], same["classes"], strict=True):
            if theirs["mean_number"] >= LEAST_NUMBER:
                yield "residence_time", ours["residence_time"] / theirs["residence_time"] - 1


def show(errors):
    print("| figure | compared | median error | 95% within | lowest | highest |\n|---|---|---|---|---|---|")
    for name, values in sorted(errors.items()):
        cells = [*np.percentile(np.abs(values), [50, 95]), min(values), max(values)]
        print(f"| {name} | {len(values)} |", " | ".join(f"{100 * cell:.2g}%" for cell in cells), "|", flush=True)


if __name__ == "__main__":
    show(multiclass_errors(400))
    show(loss_errors(20))
