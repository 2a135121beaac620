"""Print the public names of each module of the installed client, with the arguments of each class and call.

The output of the client of commit 5d144a7 is kept as tests/clients/5d144a7.json.
"""

import inspect
import json
import pkgutil
from importlib import import_module

import sojourn_client


def arguments(value):
    return list(inspect.signature(value).parameters) if inspect.isclass(value) or inspect.isfunction(value) else []


def names(module):
    """Those that it defines or exports."""
    own = [name for name, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
    found = {name: arguments(getattr(module, name)) for name in own if not name.startswith("_") and name != "T"}
    return found | {name: [] for name in getattr(module, "__all__", []) if name not in found}


modules = ["sojourn_client", *(each.name for each in pkgutil.walk_packages(sojourn_client.__path__, "sojourn_client."))]
lines = [f" {json.dumps(name)}: {json.dumps(names(import_module(name)))}" for name in modules]
print("{\n" + ",\n".join(lines) + "\n}")
