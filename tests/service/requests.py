"""Requests and checks that the tests of the service share."""

from tests.processes import wait_until
from tests.support import PACKETS, exponential, poisson

MM1 = {"arrival": poisson(0.5), "service": exponential(1)}
_BURSTY = {"type": "on_off", "sources": 60, "mean_on": 0.35, "mean_off": 0.65, "peak_rate": 25}


def long_solve(variant=0, quantiles=700):
    """Each quantile is a search of its own, so this takes many seconds however quick one solve is."""
    levels = [round(1 - 0.4 * 0.98**step, 8) for step in range(quantiles)]
    return {"arrival": _BURSTY, "service": PACKETS, "capacity": 400 + variant, "report": {"quantiles": levels}}


def long_sweep(variant=0, quantiles=100):
    """Every one of its points is a long solve."""
    model = long_solve(variant, quantiles)
    measures = [{"measure": "waiting_time.quantile", "at": level} for level in model.pop("report")["quantiles"]]
    return {"queue": model, "vary": "service_speed", "values": [1 + n / 1000 for n in range(100)], "measures": measures}


def batch_of(route, bodies):
    return {"requests": [{"route": f"/v1/{route}", "body": body} for body in bodies]}


def solving(server, workers=1, seconds=90):
    wait_until(lambda: server.metric("sojourn_workers_busy") == workers, seconds)


def problem(response, status, code):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert response.json()["code"] == code
    return response.json()["detail"]
