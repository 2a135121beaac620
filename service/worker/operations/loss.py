"""The route for loss networks."""

from schemas.loss import LossAnswer, LossRequest
from service.worker.operations.models import build_simulation
from service.worker.operations.writer import AnswerWriter, counted
from solvers.networks.loss.model import CallClass
from solvers.networks.loss.solve import solve_loss_network


def capacities_of(request: LossRequest) -> dict[str, int]:
    return {link.name: link.capacity for link in request.links}


def classes_of(request: LossRequest) -> list[CallClass]:
    return [CallClass(each.name, each.erlangs, each.units, each.route or ()) for each in request.classes]


def loss_network(request: LossRequest, writer: AnswerWriter) -> LossAnswer:
    result = solve_loss_network(capacities_of(request), classes_of(request), build_simulation(request.simulation))
    writer.adopt(result)
    fields = writer.figures("", result, ["loss_probability"])
    fields["classes"] = [
        vars(each) | writer.figures(f"classes.{index}", each, ["loss_probability", "carried_erlangs"])
        for index, each in enumerate(result.classes)
    ]
    fields["links"] = [
        vars(link) | writer.figures(f"links.{index}", link, ["utilization"]) for index, link in enumerate(result.links)
    ]
    links, classes = counted(len(request.links), "link"), counted(len(request.classes), "class", "classes")
    model = f"loss network of {links} and {classes}"
    return LossAnswer.model_validate(fields | writer.heading(model, result.method, result.accuracy))
