"""Read a capture or a log of arrivals, in whatever format it is. Importing this package does not load numba."""

from pathlib import Path

from service.worker.traces.model import Reading, ReadingOptions

__all__ = ["Reading", "ReadingOptions", "read_trace", "warm_up"]


def read_trace(path: Path, options: ReadingOptions, most_bytes: int) -> Reading:
    """The arrivals in a file, or a `Refusal` that names the cause. A gzip may expand to `most_bytes`."""
    from service.worker.traces.reader import read

    return read(path, options, most_bytes)


def warm_up() -> None:
    """Compile the readers' loops, or load them from the cache, so that no request has to."""
    from service.worker.traces.warm import run_every_loop

    run_every_loop()
