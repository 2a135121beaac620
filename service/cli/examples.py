"""`sojourn examples`: list the example requests, or print one."""

import argparse
import sys

from schemas.base import unknown
from schemas.examples import examples
from schemas.examples.capture import capture
from service.cli.streams import Failure, show
from service.routes import ROUTES
from service.settings import Settings

_CAPTURE = "capture"
_NAMES_SUGGESTED = 5


def _listing() -> str:
    titles: dict[str, dict[str, str]] = {path: {} for path in ROUTES}
    titles["/v1/trace"][_CAPTURE] = "A made-up pcap file of bursty traffic"
    for example in examples():
        titles[example.route][example.name] = example.title
    width = max(len(example.name) for example in examples())
    lines = []
    for path, route in ROUTES.items():
        lines.append(f"{route.summary} ({path})")
        lines += [f"  {name:{width}}  {title}" for name, title in titles[path].items()]
        lines.append("")
    return "\n".join([*lines, "To solve one: sojourn examples NAME | sojourn solve --format text", ""])


def show_examples(arguments: argparse.Namespace, settings: Settings) -> None:
    texts = {example.name: example.text for example in examples()}
    if arguments.name is None:
        show(_listing().encode())
    elif arguments.name in texts:
        show(texts[arguments.name].encode())
    elif arguments.name == _CAPTURE:
        _show_capture()
    else:
        raise Failure(unknown("example", arguments.name, [*texts, _CAPTURE], _NAMES_SUGGESTED))


def _show_capture() -> None:
    if sys.stdout.isatty():
        raise Failure("A capture is not text. Save it: sojourn examples capture > capture.pcap")
    show(capture())
