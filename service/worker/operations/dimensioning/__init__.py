"""Find the least resource, or the most traffic, that meets every target."""

from service.worker.operations.dimensioning.answer import dimension

__all__ = ["dimension"]
