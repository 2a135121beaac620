"""Run the application under uvicorn."""

import math
import signal
import sys
from contextlib import suppress
from functools import partial

import uvicorn

from service.http.app import create_app
from service.http.connection import Connection
from service.logs import configure_logging
from service.settings import Settings

_SHUTDOWN_MARGIN_SECONDS = 10
"""What a request under way may need at shutdown beyond its wait and its solve, to be sent."""
_FAILED_TO_START = 3
"""uvicorn's own status for that."""


def serve(settings: Settings, host: str, port: int) -> None:
    configure_logging(settings.log_level)
    # uvicorn raises the signal again once it has shut down in good order, which is no failure.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    longest_request = max(2 * settings.timeout_seconds, settings.batch_timeout_seconds)
    config = uvicorn.Config(
        create_app(settings, told_to_stop=lambda: server.should_exit),
        host=host,
        port=port,
        # Left open, this would be read from WEB_CONCURRENCY. The workers that solve are the service's own.
        workers=1,
        http=partial(Connection, head_seconds=settings.body_timeout_seconds),  # type: ignore[arg-type]
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_keep_alive=math.ceil(settings.keep_alive_seconds),
        timeout_graceful_shutdown=int(longest_request) + _SHUTDOWN_MARGIN_SECONDS,
    )
    server: uvicorn.Server = uvicorn.Server(config)
    with suppress(KeyboardInterrupt):
        server.run()
    # An older uvicorn only returns when the start has failed.
    if not server.started:
        sys.exit(_FAILED_TO_START)
