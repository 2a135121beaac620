"""Parts of models, which `model` joins, and the reading of intervals."""

from tests.support import deterministic, gamma, poisson, uniform

QUICK = {"simulation": {"precision": 0.1}}
SETUP, FIRST = {"setup": uniform(0, 2)}, {"first_service": deterministic(2)}
VACATIONS = {"vacation": {"policy": "multiple", "duration": gamma(2, 1.5)}}
VACATION = {"vacation": {"policy": "single", "duration": gamma(2, 1.5)}}
BREAKDOWNS, BULK = {"breakdowns": {"rate": 0.2, "repair": uniform(0, 2)}}, {"bulk": {"size": 3}}
SOURCES = {"type": "finite_source", "sources": 7, "rate": 0.2}
PATIENCE, SPEEDS = {"patience": uniform(0, 3)}, {"speeds": [1.3, 0.9, 0.6]}
RETRIAL = {"capacity": 4, "retrial": {"probability": 0.8, "rate": 0.7}}
ENDLESS = {"retrial": {"probability": 1, "rate": 1}}
MINIMUM = {"bulk": {"size": 4, "minimum": 3, "per_customer": 0.2}}
LINGER = {"bulk": {"size": 3, "minimum": 3, "linger": 0.9}}


def under(discipline):
    return {"discipline": discipline}


def model(*parts):
    return {"arrival": poisson(0.5), "service": gamma(2, 1)} | {key: part[key] for part in parts for key in part}


def intervals(answer):
    return {(each["measure"], each["at"]): (each["low"], each["high"]) for each in answer["intervals"]}


def assert_near(bounds, truth, error=0.0):
    """Hundreds of figures are compared, so each gets twice the width of its interval."""
    margin = (bounds[1] - bounds[0]) / 2 + error + 1e-6 * truth
    assert bounds[0] - margin <= truth <= bounds[1] + margin
