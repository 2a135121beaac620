"""The table of routes. Hashing, caching, limits, errors, formats, OpenAPI and the CLI all read it."""

from dataclasses import dataclass

from pydantic import BaseModel

from schemas import (
    chain_results,
    chains,
    loss,
    multiclass,
    network_results,
    networks,
    ports,
    priority,
    queues,
    results,
    slotted,
    trace_results,
    traces,
    transient,
)
from schemas.planning.answers import BatchAnswer, DimensionAnswer, PointAnswer, SweepAnswer
from schemas.planning.requests import BatchRequest, DimensionRequest, PointRequest, SweepRequest


@dataclass(frozen=True)
class Route:
    """`operation` names a function in service.worker.operations, as module.function.

    It is named and not imported, so that only worker processes load numpy. Routes without one are
    split into other requests by service.dispatch.fanout.

    If the route `takes_file`, its body is a file of any kind, and `request` holds the options in its query.
    """

    path: str
    name: str
    summary: str
    request: type[BaseModel]
    answer: type[BaseModel]
    operation: str | None = None
    takes_file: bool = False


ROUTES = {
    route.path: route
    for route in (
        Route(
            "/v1/queue", "queue", "One queue in equilibrium", queues.QueueRequest, results.QueueAnswer, "queues.queue"
        ),
        Route(
            "/v1/queue/transient",
            "transient",
            "A queue over time",
            transient.TransientRequest,
            transient.TransientAnswer,
            "transient.transient",
        ),
        Route(
            "/v1/priority",
            "priority",
            "Classes that share a server",
            priority.PriorityRequest,
            priority.PriorityAnswer,
            "priority.priority",
        ),
        Route("/v1/port", "port", "Flows that share a switch port", ports.PortRequest, ports.PortAnswer, "ports.port"),
        Route(
            "/v1/trace",
            "trace",
            "A model and a buffer size from a capture or a request log",
            traces.TraceOptions,
            trace_results.TraceAnswer,
            "traces.trace",
            takes_file=True,
        ),
        Route(
            "/v1/slotted",
            "slotted",
            "A queue in discrete time",
            slotted.SlottedRequest,
            results.QueueAnswer,
            "queues.slotted",
        ),
        Route(
            "/v1/network/open",
            "open_network",
            "An open Jackson network",
            networks.OpenNetworkRequest,
            network_results.OpenNetworkAnswer,
            "networks.open_network",
        ),
        Route(
            "/v1/network/closed",
            "closed_network",
            "A closed network",
            networks.ClosedNetworkRequest,
            network_results.ClosedNetworkAnswer,
            "networks.closed_network",
        ),
        Route(
            "/v1/network/links",
            "links",
            "Flows on fixed routes",
            networks.LinksRequest,
            network_results.LinksAnswer,
            "networks.links",
        ),
        Route(
            "/v1/network/loss",
            "loss_network",
            "Calls that hold bandwidth on their routes",
            loss.LossRequest,
            loss.LossAnswer,
            "loss.loss_network",
        ),
        Route(
            "/v1/network/multiclass",
            "multiclass_network",
            "Closed and open classes at shared stations",
            multiclass.MulticlassRequest,
            multiclass.MulticlassAnswer,
            "multiclass.multiclass_network",
        ),
        Route(
            "/v1/chain/finite",
            "finite_chain",
            "A finite Markov chain",
            chains.FiniteChainRequest,
            chain_results.FiniteChainAnswer,
            "chains.finite",
        ),
        Route(
            "/v1/chain/birth-death",
            "birth_death",
            "A birth-death chain",
            chains.BirthDeathRequest,
            chain_results.LevelAnswer,
            "chains.birth_death",
        ),
        Route(
            "/v1/chain/structured",
            "structured_chain",
            "A chain with repeating blocks",
            chains.StructuredChainRequest,
            chain_results.LevelAnswer,
            "chains.structured",
        ),
        Route(
            "/v1/dimension",
            "dimension",
            "The value that meets every target",
            DimensionRequest,
            DimensionAnswer,
            "dimensioning.dimension",
        ),
        Route("/v1/sweep", "sweep", "Measures over a range of values", SweepRequest, SweepAnswer),
        Route("/v1/batch", "batch", "Many requests at once", BatchRequest, BatchAnswer),
    )
}

JSON_ROUTES = {path: route for path, route in ROUTES.items() if not route.takes_file}

POINT = Route("point", "point", "One point of a sweep", PointRequest, PointAnswer, "measuring.point")

MEDIA_TYPES = {
    "json": "application/json",
    "text": "text/plain; charset=utf-8",
    "csv": "text/csv; charset=utf-8",
    "svg": "image/svg+xml",
}
VIEW = "view"
"""The workbench's own format. It is no part of the API."""
