"""The fewest servers for each step of a schedule."""

from service.worker.operations.dimensioning.staffing.answer import staff

__all__ = ["staff"]
