"""Read a capture or a log of arrivals, in whatever format it is."""

from service.worker.traces.model import Reading, ReadingOptions, ReadingWarning

__all__ = ["Reading", "ReadingOptions", "ReadingWarning"]
