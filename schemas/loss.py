"""Calls that hold bandwidth on every link of their route, or are lost."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.base import (
    FILLED,
    NAMES_SHOWN,
    Input,
    Name,
    Natural,
    NonNegative,
    Output,
    Paced,
    broken,
    require_distinct,
    unknown,
)
from schemas.results import Heading, Provenance, Simulated
from schemas.simulation import Simulation

_MOST_UNITS = 10**15


class LossLink(Input):
    """A link whose units are shared by all the calls that cross it."""

    name: Name
    """The name that routes use."""
    capacity: Natural
    """Its units of bandwidth, such as circuits, slots or kbit/s."""


class CallClass(Paced):
    """Poisson calls of one width on one route. Of their holding time, only the mean matters."""

    rates_per_time = ("erlangs",)

    name: Name
    """A name for the answer to use."""
    erlangs: NonNegative
    """The arrival rate times the mean holding time. It counts calls, not units."""
    units: Annotated[Natural, Field(le=_MOST_UNITS)] = 1
    """What one call holds on each link of its route."""
    route: Annotated[list[Name], Field(min_length=1, max_length=100, fail_fast=True)] | None = None
    """The names of its links. With one link it may be left out."""


class LossRequest(Input):
    """A multirate loss network. A call is admitted if every link of its route has room for it."""

    links: Annotated[list[LossLink], FILLED]
    """The links."""
    classes: Annotated[list[CallClass], FILLED]
    """The classes of calls."""
    simulation: Simulation | None = None
    """Simulate in place of the usual method. The precision is that of the loss of all calls together."""

    @model_validator(mode="after")
    def _routes_are_known(self) -> Self:
        names = [link.name for link in self.links]
        require_distinct("/links", names)
        require_distinct("/classes", [each.name for each in self.classes])
        known = set(names)
        for index, each in enumerate(self.classes):
            if each.route is None and len(names) > 1:
                raise broken(f"/classes/{index}/route", "With several links, each class needs a route.")
            # Spelled out, so that the hash is the same either way.
            each.route = each.route or names[:1]
            for hop, name in enumerate(each.route):
                if name not in known:
                    raise broken(f"/classes/{index}/route/{hop}", unknown("link", name, names, NAMES_SHOWN))
                if name in each.route[:hop]:
                    detail = f"The link {name!r} is on this route twice. A call holds its units once on each link."
                    raise broken(f"/classes/{index}/route/{hop}", detail)
        return self


class CallClassAnswer(Output):
    """One class of calls."""

    name: str
    """The name from the request."""
    loss_probability: float | None
    """The share of its calls lost. This and `carried_erlangs` are null only if a run cannot resolve them."""
    carried_erlangs: float | None
    """The mean number of its calls in progress."""


class LossLinkAnswer(Output):
    """One link."""

    name: str
    """The name from the request."""
    utilization: float | None
    """The mean share of its capacity that is held. It is null only if a simulation cannot resolve it."""
    offered_load: float
    """The units that its classes would hold if no call were lost, over its capacity."""


class _LossFigures(Heading):
    loss_probability: float | None
    """The share of all erlangs that are lost: that of all calls, if the classes have one mean holding time."""


class LossAnswer(Simulated, Provenance, _LossFigures):
    """A loss network in equilibrium."""

    classes: list[CallClassAnswer]
    """The classes, in the order of the request."""
    links: list[LossLinkAnswer]
    """The links, in the order of the request."""
