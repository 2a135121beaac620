"""The route for loss networks."""

from functools import partial

from schemas.loss import LossAnswer, LossRequest
from service.worker.operations.models import build_simulation
from service.worker.operations.writer import AnswerWriter, Fields
from solvers.networks.loss.model import CallClass
from solvers.networks.loss.solve import solve_loss_network


def capacities_of(request: LossRequest) -> dict[str, int]:
    return {link.name: link.capacity for link in request.links}


def classes_of(request: LossRequest) -> list[CallClass]:
    return [CallClass(each.name, each.erlangs, each.units, each.route or ()) for each in request.classes]


def loss_network(request: LossRequest, writer: AnswerWriter) -> LossAnswer:
    result = solve_loss_network(capacities_of(request), classes_of(request), build_simulation(request.simulation))
    writer.adopt(result)

    def figures(part: object, prefix: str, *names: str) -> Fields:
        return {name: writer.figure(prefix + name, partial(getattr, part, name)) for name in names}

    fields = figures(result, "", "loss_probability")
    fields["classes"] = [
        vars(each) | figures(each, f"classes.{index}.", "loss_probability", "carried_erlangs")
        for index, each in enumerate(result.classes)
    ]
    fields["links"] = [
        vars(link) | figures(link, f"links.{index}.", "utilization") for index, link in enumerate(result.links)
    ]
    classes, links = len(request.classes), len(request.links)
    model = f"loss network of {links} link{'s' * (links > 1)} and {classes} class{'es' * (classes > 1)}"
    return LossAnswer.model_validate(fields | writer.heading(model, result.method, result.accuracy))
