"""A client for Sojourn, which solves queueing models. Start from `Sojourn`."""

from . import models
from ._responses import SojournError
from .client import AuthenticatedClient, Client
from .service import AsyncSojourn, Sojourn

__all__ = ("AsyncSojourn", "AuthenticatedClient", "Client", "Sojourn", "SojournError", "models")
