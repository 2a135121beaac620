"""`sojourn examples`: list the example requests, or print one."""

import argparse
import sys

from schemas.base import unknown
from schemas.examples import examples
from schemas.examples.capture import capture
from service.cli.asking import show
from service.cli.terminal import Failure
from service.routes import ROUTES
from service.settings import Settings

_CAPTURE = "capture"
_NAMES_SUGGESTED = 5


def _listing() -> str:
    titles = {path: {each.name: each.title for each in examples() if each.route == path} for path in ROUTES}
    titles["/v1/trace"] = {_CAPTURE: "A made-up pcap file of bursty traffic"}
    width, lines = max(len(name) for own in titles.values() for name in own), []
    for path, own in titles.items():
        lines += [
            f"{ROUTES[path].summary} ({path})",
            *(f"  {name:{width}}  {title}" for name, title in own.items()),
            "",
        ]
    return "\n".join([*lines, "To solve one: sojourn examples NAME | sojourn solve --format text", ""])


def show_examples(arguments: argparse.Namespace, settings: Settings) -> None:
    texts = {example.name: example.text for example in examples()}
    if arguments.name is None:
        show(_listing().encode())
    elif arguments.name in texts:
        show(texts[arguments.name].encode())
    elif arguments.name != _CAPTURE:
        raise Failure(unknown("example", arguments.name, [*texts, _CAPTURE], _NAMES_SUGGESTED))
    elif sys.stdout.isatty():
        raise Failure("A capture is not text. Save it: sojourn examples capture > capture.pcap")
    else:
        show(capture())
