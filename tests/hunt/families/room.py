"""An oracle on a finite state space cannot check a queue whose tail outgrows it.

Such a draw is given that capacity where the route allows one, and is otherwise drawn again.
"""

from tests.oracles import laws

UNSEEN = 1e-19
"""An oracle's buffer that is full this seldom stands for an unlimited one."""


def fields_within(request, oracle, room):
    """The fields for the request's capacity, or for one so large that it makes no difference."""
    fields, full = oracle(request, request.get("capacity", room))
    if "capacity" not in request:
        if full > UNSEEN:
            request["capacity"] = room
        else:
            fields = fields_above(fields, full) | {"loss_probability": 0.0}
    return fields


def fields_above(fields, full):
    """Without the probabilities so small that the oracle's cut, which is full this often, could move them."""
    return {
        path: value
        for path, value in fields.items()
        if not ((".pmf" in path or ".tail" in path or "by_phase" in path) and value < 1e12 * full)
    }


def draw_buffer(draw, request, least=1):
    if finite := draw.pick(0, 1):
        request["capacity"] = least + draw.pick(0, 1, 2, 5, 12, 40)
        request["batch_admission"] = draw.pick("partial", "complete")
    return finite


def admits_anyone(request):
    d = laws.arrival_blocks(request["arrival"])
    return request.get("batch_admission") != "complete" or d[1 : request["capacity"] + 1].any()
