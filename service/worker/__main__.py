"""A process of the service: `python -m service.worker` is a worker, and with `prepare` it only compiles."""

import signal
import sys


def main() -> None:
    # A signal to the whole process group is the service's to handle: it lets running solves finish, and ends its own
    # processes. The imports below take a second, so they come after this.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    from service.worker.loop import end_with_parent, work
    from service.worker.prepare import prepare

    end_with_parent()
    if sys.argv[1:] == ["prepare"]:
        prepare()
    else:
        work()


if __name__ == "__main__":
    main()
