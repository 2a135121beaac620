"""Lets a required field follow an optional one, as `rate` follows `type_`."""

from typing import Any, NoReturn

from attrs import Factory


def required(model: str, field: str) -> Any:
    """The default of a field that must be given."""

    def refuse() -> NoReturn:
        raise TypeError(f"{model}() needs {field}. Give the fields by name, as in {model}({field}=...).")

    return Factory(refuse)
