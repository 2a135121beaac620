"""The route for a trace."""

from service.worker.operations.traces.answer import trace

__all__ = ["trace"]
