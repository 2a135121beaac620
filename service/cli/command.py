"""The arguments of the command, and its exit status."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version

from pydantic import ValidationError

from service.cli.examples import show_examples
from service.cli.solve import solve_file
from service.cli.streams import Failure
from service.cli.trace import add_flags, trace_file
from service.routes import MEDIA_TYPES
from service.settings import BadSetting, Settings
from service.worker.render.wording import plain

_FIRST_STEPS = """\
examples:
  sojourn examples impatient-callers | sojourn solve --format text
  sojourn solve model.yaml --format text
  sojourn trace capture.pcap --bits-per-second 20Mbit/s --loss 1e-6 --format text
"""


def _serve(arguments: argparse.Namespace, settings: Settings) -> None:
    from service.http.server import serve

    serve(settings, arguments.host, arguments.port)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sojourn",
        description="Solve queueing models exactly.",
        epilog=_FIRST_STEPS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"sojourn {version('sojourn')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    serve = commands.add_parser("serve", help="run the service")
    serve.add_argument("--host", default="127.0.0.1", help="the address to listen on (%(default)s)")
    serve.add_argument("--port", type=int, default=8000, help="the port to listen on (%(default)s)")
    serve.set_defaults(run=_serve)

    solve = commands.add_parser("solve", help="solve one request")
    solve.add_argument(
        "file", nargs="?", default="-", metavar="FILE", help="the request, in JSON or YAML; - is standard input"
    )
    solve.add_argument("--route", help="such as slotted or network/open; by default it is found from the file")
    solve.set_defaults(run=solve_file)

    trace = commands.add_parser("trace", help="fit a capture or a request log, and size a buffer for it")
    trace.add_argument("file", metavar="FILE", help="pcap, pcapng, CSV, JSON lines, or gzip; - is standard input")
    add_flags(trace)
    trace.set_defaults(run=trace_file)

    examples = commands.add_parser("examples", help="list the example requests, or print one")
    examples.add_argument("name", nargs="?", metavar="NAME", help="the example to print")
    examples.set_defaults(run=show_examples)

    for command in (solve, trace):
        command.add_argument("--url", help="a running service to ask, with the key in SOJOURN_API_KEY if it needs one")
        command.add_argument(
            "--format",
            default="json",
            choices=MEDIA_TYPES,
            help="text is a summary to read (%(default)s)",
        )
    return parser


def _settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        raise BadSetting(str(first["loc"][0]), first["msg"]) from None


def run(argv: Sequence[str] | None) -> int:
    """The exit status."""
    arguments = _parser().parse_args(argv)
    try:
        arguments.run(arguments, _settings())
    except (Failure, BadSetting) as failure:
        print("sojourn:", plain(failure), file=sys.stderr)
        return 1
    return 0
