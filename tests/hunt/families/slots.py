"""The family of slotted queues."""

from tests import support as build
from tests.hunt.families.room import draw_buffer, fields_within
from tests.oracles import slots


def slotted(draw):
    request, kind = (
        {"report": {"max_length": 20, "epochs": True, "times": [0, 1, 4, 17]}},
        draw.pick("one", "fixed", "random", "slots"),
    )
    if kind == "slots":
        request["service_slots"] = {"type": "counts", "probabilities": [0, *draw.shares(draw.pick(1, 3), 0.3)]}
    elif kind != "one":
        request["service"] = build.fixed(draw.pick(2, 5)) if kind == "fixed" else draw.slot_count(draw.between(0.5, 3))
    speed = (
        1 / slots.mean_count(request["service_slots"])
        if kind == "slots"
        else slots.mean_count(request.get("service", build.fixed(1)))
    )
    finite = draw_buffer(draw, request)
    request["arrival"] = draw.slot_count(mean := min(draw.load(finite), 3) * speed, draw.pick(1, 1, 3))
    if finite and draw.pick(0, 0, 0, 1):
        request["arrival"] = {"type": "mixed_poisson", "rate": mean, "duration": draw.pick(draw.light, draw.heavy)(1.0)}
    states = slots.count_blocks(request["arrival"], 0).shape[1] * (3 if kind in ("slots", "random") else 1)
    try:
        fields = fields_within(request, slots.slotted_fields, min(200, 1200 // states))
    except ValueError:
        return None  # Periodic phases made several closed classes.
    return ("slotted", request, fields) if fields["throughput"] > 0 else None
