"""A program that was written against a release finds all that it used. Anything may be added."""

import json

import pytest

from tests.released import RELEASES, interface

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def recorded(release, part):
    return json.loads((release / "interface.json").read_text())[part]


def test_the_command_keeps_its_flags(release):
    current = interface.flags()
    for command, flags in recorded(release, "flags").items():
        assert set(flags) <= set(current[command]), command


def test_settings_keep_their_names_and_no_limit_is_lower(release):
    current = interface.settings()
    for name, default in recorded(release, "settings").items():
        assert current[name] >= default if name.startswith("SOJOURN_MAX_") else current[name] == default, name


def test_the_public_solvers_keep_their_arguments(release):
    current = interface.signatures()
    for name, arguments in recorded(release, "signatures").items():
        kept, added = current[name][: len(arguments)], current[name][len(arguments) :]
        assert kept == arguments, name
        assert all(default != "required" for _, default in added), name


def test_results_keep_their_attributes(release):
    for kind, names in recorded(release, "attributes").items():
        result = interface.RESULTS[kind]()
        assert [name for name in names if not hasattr(result, name)] == [], kind
