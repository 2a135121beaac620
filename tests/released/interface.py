"""The command, the settings and the Python API of this checkout, as plain data."""

import dataclasses
import inspect
import io
import re
from contextlib import redirect_stdout, suppress

import solvers
from service.cli.command import run
from service.settings import Settings

# The objects that the public functions return are public too, through the attributes that the docs name.
RESULTS = {
    "queue": lambda: solvers.solve_queue(solvers.Queue(solvers.Bmap.from_poisson(0.5), solvers.Exponential(1))),
    "count": lambda: RESULTS["queue"]().number_in_system,
    "delay": lambda: RESULTS["queue"]().waiting_time,
}
COUNT_AND_DELAY = {"mean", "variance", "decay_rate", "pmf", "tail", "by_phase", "quantile"}


def _help(*words):
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        run([*words, "--help"])
    return printed.getvalue()


def flags():
    """The flags of the command and of each subcommand."""
    commands = ["", *re.findall(r"^    (\w+) ", _help(), re.MULTILINE)]
    return {name: sorted(set(re.findall(r"--[a-z-]+", _help(*name.split())))) for name in commands}


def settings():
    """Each environment variable, with its default. That of the workers depends on the machine."""
    defaults = Settings.model_construct().model_dump() | {"workers": None}
    return {f"SOJOURN_{name.upper()}": value for name, value in defaults.items()}


def _arguments(function):
    """Pairs of a name and a default, in order. An argument without a default has the word `required`."""
    return [
        [name, "required" if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    ]


def signatures():
    """The arguments of each name in `solvers.__all__`, and of its other constructors."""
    found = {}
    for name in solvers.__all__:
        found[name] = _arguments(public := getattr(solvers, name))
        for method, value in vars(public).items():
            if isinstance(value, staticmethod) and not method.startswith("_"):
                found[f"{name}.{method}"] = _arguments(value.__func__)
    return found


def attributes():
    queue, count, delay = (make() for make in RESULTS.values())
    return {
        "queue": [field.name for field in dataclasses.fields(queue)],
        "count": sorted(COUNT_AND_DELAY.intersection(dir(count))),
        "delay": sorted(COUNT_AND_DELAY.intersection(dir(delay))),
    }
