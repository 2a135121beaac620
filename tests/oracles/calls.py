"""Loss networks in 60 digits: by listing every state, and on one link by multiplying Poisson series."""

from decimal import Decimal, localcontext


def _routes(request):
    numbers = {link["name"]: number for number, link in enumerate(request["links"])}
    return [[numbers[name] for name in each.get("route", list(numbers))] for each in request["classes"]]


def _fields(request, lost, admitted):
    """From the weights of the states in which each class is lost and admitted."""
    fields, held = {}, [0] * len(request["links"])
    for index, (each, route) in enumerate(zip(request["classes"], _routes(request), strict=True)):
        total = lost[index] + admitted[index]
        carried = Decimal(each["erlangs"]) * admitted[index] / total
        fields[f"classes.{index}.loss_probability"] = float(lost[index] / total)
        fields[f"classes.{index}.carried_erlangs"] = float(carried)
        for link in route:
            held[link] += carried * each["units"]
    return fields | {
        f"links.{n}.utilization": float(held[n] / link["capacity"]) for n, link in enumerate(request["links"])
    }


def every_state(request):
    classes, routes = request["classes"], _routes(request)
    lost, admitted = [Decimal(0)] * len(classes), [Decimal(0)] * len(classes)

    def visit(index, free, weight):
        if index == len(classes):
            for other, (each, route) in enumerate(zip(classes, routes, strict=True)):
                (admitted if all(free[link] >= each["units"] for link in route) else lost)[other] += weight
            return
        calls = 0
        while min(free) >= 0:
            visit(index + 1, free, weight)
            calls += 1
            weight *= Decimal(classes[index]["erlangs"]) / calls
            free = [units - classes[index]["units"] * (link in routes[index]) for link, units in enumerate(free)]

    with localcontext(prec=60):
        visit(0, [link["capacity"] for link in request["links"]], Decimal(1))
        return _fields(request, lost, admitted)


def weights_by_units(classes, capacity):
    """The product of the series Σ a^n·z^(b·n) / n! of the classes."""
    weights = [Decimal(1)] + [Decimal(0)] * capacity
    for each in classes:
        product, term = [Decimal(0)] * (capacity + 1), Decimal(1)
        for calls, shift in enumerate(range(0, capacity + 1, each["units"]), 1):
            for units, weight in enumerate(weights[: capacity + 1 - shift]):
                if weight:
                    product[units + shift] += term * weight
            term *= Decimal(each["erlangs"]) / calls
        weights = product
    return weights


def one_link(request, weights=None):
    """`weights` may be those of a larger capacity."""
    capacity = request["links"][0]["capacity"]
    with localcontext(prec=60):
        weights = (weights or weights_by_units(request["classes"], capacity))[: capacity + 1]
        cuts = [max(capacity + 1 - each["units"], 0) for each in request["classes"]]
        return _fields(request, [sum(weights[cut:]) for cut in cuts], [sum(weights[:cut]) for cut in cuts])
