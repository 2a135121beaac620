"""The names in `solvers.__all__`, as a notebook uses them."""

import inspect
import math
from fractions import Fraction
from operator import attrgetter

import numpy as np
import pytest

import solvers
from solvers import Bmap, Counts, Deterministic, Exponential, ModelError, PriorityClass, Queue, SlottedQueue, Station
from tests.support import close

LAW, POISSON, COUNTS = Exponential(1), Bmap.from_poisson(0.5), Counts([0.6, 0.3, 0.1])
QUEUE, ONE = Queue(POISSON, LAW), np.ones((1, 1))
FLOW = solvers.Flow("a", POISSON, [100])

NOT_A_NUMBER = [math.nan, math.inf, "1", None, [1.0], 1j, 10**400]
NOT_A_TIME = [-1, *NOT_A_NUMBER]
NOT_POSITIVE = [0, *NOT_A_TIME]
NOT_WHOLE = [-1, 1.5, math.nan, math.inf, "1", [1]]
NOT_A_COUNT = [0, None, *NOT_WHOLE]
NOT_AN_OPTION = [1.0, "exponential", Exponential, [LAW]]
NOT_AN_OBJECT = [None, *NOT_AN_OPTION]
NOT_A_CHOICE = ["other", None, 1, ["fcfs"]]
NOT_A_FLAG = ["false", [True]]
NOT_A_SIMULATION = [True, 1, {"seed": 1}]
NOT_A_LIST = [None, 1.0, "ab", [1.0], [None]]
NOT_A_VECTOR = [1.0, "ab", [], [1, -1], [1, math.nan], [1, math.inf], [1, None], [1, [2]], [[1, 2]], [1, 10**400]]
NOT_WEIGHTS = [[0, 0], *NOT_A_VECTOR]
NOT_A_MATRIX = [None, 1.0, "ab", [], [1, 0], [[0, 1]], [[0, 1], [1]], [[0, math.nan], [1, 0]], [[0, -1], [1, 0]]]

# For each name, and each of its arguments: a good value, and the bad ones.
ARGUMENTS = {
    "Deterministic": {"value": (0, NOT_A_TIME)},
    "Discrete": {"values": ([0, 2], [None, *NOT_A_VECTOR]), "weights": ([1, 3], [[1], *NOT_WEIGHTS])},
    "Exponential": {"mean": (1, [1e-320, *NOT_POSITIVE])},
    "Gamma": {"shape": (0.5, NOT_POSITIVE), "mean": (1, NOT_POSITIVE)},
    "Lognormal": {"mean": (1, NOT_POSITIVE), "scv": (2, NOT_POSITIVE)},
    "Pareto": {"shape": (1.5, [1, 0.5, *NOT_POSITIVE]), "minimum": (1, NOT_POSITIVE)},
    "Uniform": {"low": (1, NOT_A_TIME), "high": (2, [1, 0.5, *NOT_POSITIVE])},
    "Weibull": {"shape": (0.5, [1e-3, *NOT_POSITIVE]), "mean": (1, NOT_POSITIVE)},
    "PhaseType": {
        "initial": ([1, 0], [None, *NOT_WEIGHTS]),
        "generator": (
            [[-1, 1], [0, -1]],
            [[[-1]], [[-1, 1], [1, -1]], [[-1, 1], [0, 0]], [[-1, 2], [0, -1]], [[1, 1], [0, -1]], *NOT_A_MATRIX],
        ),
    },
    "mixture": {
        "components": ([LAW, LAW], [[], *NOT_A_LIST]),
        "weights": ([1, 3], [None, [1.0], [0.0, 0.0], [1.0, -1.0], [1.0, math.nan], [1.0, math.inf], *NOT_WEIGHTS]),
    },
    "total": {"components": ([LAW, LAW], [LAW, *NOT_A_LIST])},
    "Bmap": {"d": ([[[-1]], [[1]]], [[[[0]], [[-1]]], [[[0]], [[10**400]]], *NOT_A_MATRIX]), "symbol": ("M", [1])},
    "Bmap.from_poisson": {"rate": (1, NOT_POSITIVE), "batch_probabilities": ([0.5, 0.5], [None, [1, 1], *NOT_WEIGHTS])},
    "Bmap.from_mmpp": {"generator": ([[-1, 1], [1, -1]], NOT_A_MATRIX), "rates": ([1, 2], [None, [1], *NOT_A_VECTOR])},
    "Bmap.from_on_off": {
        "sources": (2, NOT_A_COUNT),
        "mean_on": (1, NOT_POSITIVE),
        "mean_off": (1, NOT_POSITIVE),
        "peak_rate": (1, NOT_POSITIVE),
    },
    "Renewal": {"interarrival": (LAW, [Deterministic(0), *NOT_AN_OBJECT])},
    "FiniteSource": {"sources": (2, NOT_A_COUNT), "rate": (1, NOT_POSITIVE)},
    "Periodic": {"sources": (2, NOT_A_COUNT), "period": (1, NOT_POSITIVE)},
    "PacedOnOff": {
        "sources": (2, NOT_A_COUNT),
        "mean_on": (1, NOT_POSITIVE),
        "mean_off": (1, NOT_POSITIVE),
        "peak_rate": (1, NOT_POSITIVE),
    },
    "Superposition": {"components": ([POISSON, POISSON], [[], [solvers.FiniteSource(2, 1)], *NOT_A_LIST])},
    "Counts": {"probabilities": ([0.5, 0.5], [None, *NOT_WEIGHTS])},
    "Counts.fixed": {"value": (0, [None, *NOT_WHOLE])},
    "Modulated": {
        "transitions": ([[0.5, 0.5], [0.5, 0.5]], [[[1, 1], [1, 1]], *NOT_A_MATRIX]),
        "counts": ([COUNTS, COUNTS], [[], *NOT_A_LIST]),
        "sources": (2, NOT_A_COUNT),
    },
    "Vacation": {"policy": ("multiple", NOT_A_CHOICE), "duration": (LAW, [Deterministic(0), *NOT_AN_OBJECT])},
    "Breakdowns": {"rate": (0, NOT_A_TIME), "repair": (LAW, NOT_AN_OBJECT)},
    "Retrial": {"probability": (1, [2, *NOT_A_TIME]), "rate": (1, NOT_POSITIVE)},
    "Queue": {
        "arrival": (POISSON, [LAW, *NOT_AN_OBJECT]),
        "service": (LAW, NOT_AN_OBJECT),
        "servers": (2, NOT_A_COUNT),
        "capacity": (3, [0, 1, *NOT_WHOLE]),
        "batch_admission": ("complete", NOT_A_CHOICE),
        "discipline": ("fcfs", NOT_A_CHOICE),
        "first_service": (None, NOT_AN_OPTION),
        "setup": (None, NOT_AN_OPTION),
        "vacation": (None, [LAW, *NOT_AN_OPTION]),
        "breakdowns": (None, [LAW, *NOT_AN_OPTION]),
        "bulk_size": (None, [0, *NOT_WHOLE]),
        "bulk_minimum": (1, NOT_A_COUNT),
        "bulk_linger": (None, [-1, math.nan, "1"]),
        "bulk_per_customer": (0, NOT_A_TIME),
        "patience": (None, [Deterministic(0), *NOT_AN_OPTION]),
        "speeds": (None, [[1, 0], *NOT_A_VECTOR]),
        "retrial": (None, [LAW, *NOT_AN_OPTION]),
        "approximate": (False, NOT_A_FLAG),
        "simulation": (solvers.Simulation(), NOT_A_SIMULATION),
    },
    "Simulation": {"seed": (7, [-1, 0.5, "1", None]), "precision": (0.1, [0, 1, 5, math.nan, "1%", None])},
    "SlottedQueue": {
        "arrival": (COUNTS, [POISSON, *NOT_AN_OBJECT]),
        "service": (COUNTS, [LAW, *NOT_AN_OBJECT]),
        "service_slots": (None, [LAW, *NOT_AN_OPTION]),
        "capacity": (3, [0, *NOT_WHOLE]),
        "batch_admission": ("complete", NOT_A_CHOICE),
    },
    "PriorityClass": {
        "rate": (0.5, NOT_POSITIVE),
        "service": (LAW, [Deterministic(0), *NOT_AN_OBJECT]),
        "arrival": (POISSON, [Bmap.from_poisson(2), LAW, *NOT_AN_OPTION]),
    },
    "Station": {
        "service_rate": (1, NOT_POSITIVE),
        "servers": (2, NOT_A_COUNT),
        "discipline": ("fcfs", NOT_A_CHOICE),
        "arrival_rate": (0, NOT_A_TIME),
        "visits": (None, [-1, math.nan, "1"]),
    },
    "Flow": {
        "arrival": (POISSON, [solvers.FiniteSource(2, 1), LAW, *NOT_AN_OBJECT]),
        "bytes": ([64, 1500], [None, [0, 1], [1, 1.5], *NOT_A_VECTOR]),
        "weights": ([1, 3], [[1], *NOT_WEIGHTS]),
        "share": (2, NOT_POSITIVE),
    },
    "Port": {
        "flows": ([FLOW], [[], FLOW, *NOT_A_LIST]),
        "bits_per_second": (1e6, NOT_POSITIVE),
        "buffer_bytes": (1000, [0, *NOT_WHOLE]),
        "scheduler": ("drr", NOT_A_CHOICE),
    },
    "solve_port": {
        "port": (solvers.Port([FLOW], 800), [QUEUE, *NOT_AN_OBJECT]),
        "simulation": (None, NOT_A_SIMULATION),
        "approximate": (True, NOT_A_FLAG),
    },
    "solve_queue": {"queue": (QUEUE, NOT_AN_OBJECT)},
    "solve_slotted": {"queue": (SlottedQueue(COUNTS), [QUEUE, *NOT_AN_OBJECT])},
    "solve_transient": {
        "queue": (QUEUE, NOT_AN_OBJECT),
        "times": ([1], [None, *NOT_A_VECTOR]),
        "present": (0, [None, *NOT_WHOLE]),
        "phase": (0, NOT_WHOLE),
        "schedule": ([solvers.Step(0)], [None, [0], [solvers.Step(1), solvers.Step(1)]]),
    },
    "Step": {"start": (0, NOT_A_TIME), "arrival_scale": (None, [-1, math.nan, "1"]), "servers": (None, [-1, 0.5, "1"])},
    "solve_priority": {
        "servers": (1, NOT_A_COUNT),
        "approximate": (True, NOT_A_FLAG),
        "classes": ([PriorityClass("a", 0.5, LAW)], [[], *NOT_A_LIST]),
        "preemptive": (True, NOT_A_FLAG),
        "simulation": (None, NOT_A_SIMULATION),
    },
    "solve_birth_death": {
        "birth": ([1, 1], [None, *NOT_A_VECTOR]),
        "death": ([2, 2], [None, [1], *NOT_A_VECTOR]),
        "repeat": (True, NOT_A_FLAG),
    },
    "solve_structured": {
        "blocks": ({-1: 2 * ONE, 1: ONE}, [None, [ONE], {}, {"up": ONE}, *({-1: ONE, 1: m} for m in NOT_A_MATRIX)]),
        "boundary": ([{1: ONE}], [*NOT_A_LIST, *([{1: m}] for m in NOT_A_MATRIX)]),
    },
    "CallClass": {"erlangs": (0, NOT_A_TIME), "units": (2, NOT_A_COUNT), "route": (["a"], ["a", None, 1])},
    "solve_loss_network": {
        "capacities": ({"a": 5}, [{}, {"a": 0}, {"a": 1.5}, *NOT_A_LIST]),
        "classes": ([solvers.CallClass("a", 1)], [[], [solvers.CallClass("a", 1, route=["b"])], *NOT_A_LIST]),
        "simulation": (None, NOT_A_SIMULATION),
    },
    "SharedStation": {"servers": (2, NOT_A_COUNT), "discipline": ("infinite_server", NOT_A_CHOICE)},
    "CustomerClass": {
        "demands": ({"a": 1}, [{}, {"a": 0}, {"a": -1}, {"a": math.nan}, *NOT_A_LIST]),
        "population": (0, [None, *NOT_WHOLE]),
        "think_time": (1, NOT_A_TIME),
        "arrival_rate": (None, [-1, math.nan, "1"]),
    },
    "solve_multiclass_network": {
        "stations": ([solvers.SharedStation("a")], [[], [solvers.SharedStation("a")] * 2, *NOT_A_LIST]),
        "classes": ([solvers.CustomerClass("a", {"a": 1}, 2)], [[], *NOT_A_LIST]),
        "approximate": (True, NOT_A_FLAG),
    },
    "solve_open_network": {
        "stations": ([Station("a", 2, arrival_rate=1), Station("b", 2)], [[], *NOT_A_LIST]),
        "routing": ([[0, 1], [0, 0]], [[[1, 1], [0, 0]], *NOT_A_MATRIX]),
        "arrival_rate": (None, [1, -1]),
        "simulation": (None, NOT_A_SIMULATION),
    },
    "solve_closed_network": {
        "stations": ([Station("a", 2), Station("b", 2)], [[], *NOT_A_LIST]),
        "routing": ([[0, 1], [1, 0]], [[[0, 1], [0, 0]], *NOT_A_MATRIX]),
        "population": (2, NOT_A_COUNT),
        "think_time": (1, NOT_A_TIME),
        "reference": (None, ["c", 0]),
        "simulation": (None, NOT_A_SIMULATION),
    },
}
LABELS = {name: {"name": "a"} for name in ("Flow", "PriorityClass", "Station")} | {"Modulated": {"pointer": None}}
LABELS |= {name: {"name": "a"} for name in ("CallClass", "CustomerClass", "SharedStation")}
"""Arguments that are only quoted back, so that any value will do."""


def call(name, **changes):
    good = {argument: value for argument, (value, _) in ARGUMENTS[name].items()}
    return attrgetter(name)(solvers)(**good | LABELS.get(name, {}) | changes)


def test_the_python_api():
    result = solvers.solve_queue(solvers.Queue(solvers.Bmap.from_poisson(0.5), solvers.Exponential(1)))
    assert result.sojourn_time.quantile(0.99) == close(2 * math.log(100))
    assert result.number_in_system.quantile(0.75) == 1
    assert all(getattr(solvers, name).__doc__ for name in solvers.__all__)


@pytest.mark.parametrize("name", sorted({*solvers.__all__, *ARGUMENTS} - {"ModelError"}))
def test_every_argument_of_every_public_name_has_a_row_whose_good_values_pass(name):
    parameters = inspect.signature(attrgetter(name)(solvers)).parameters
    assert {*ARGUMENTS.get(name, ()), *LABELS.get(name, ())} == set(parameters)
    assert call(name) is not None


@pytest.mark.parametrize(
    ("name", "argument"), [(name, argument) for name, row in ARGUMENTS.items() for argument in row]
)
def test_a_bad_argument_is_refused_and_pointed_at(name, argument):
    for value in ARGUMENTS[name][argument][1]:
        try:
            call(name, **{argument: value})
        except ModelError as error:
            assert (error.code, str(error.pointer).split("/")[:2]) == ("invalid_model", ["", argument]), value
        else:
            pytest.fail(f"{value!r} went through")


@pytest.mark.parametrize("two", [2, np.int64(2), np.float32(2), np.array(2.0), Fraction(2)])
def test_a_law_takes_any_kind_of_number(two):
    assert Exponential(two).mean == Deterministic(two).mean == 2


def test_laws_take_loose_but_meaningful_arguments():
    parts = {Deterministic(1): 1, Exponential(5): 3}
    assert solvers.mixture(parts.keys(), parts.values()).mean == close(4)
    assert solvers.total(law for law in parts).mean == close(6)
    assert solvers.total([]).mean == 0
    assert solvers.PhaseType([2, 0], [[-0.9999, 1], [0, -1]]).mean == close(2)
    assert solvers.PhaseType([1, 0], [[-1, 0], [0, 0]]).mean == close(1)


@pytest.mark.parametrize("more", [{}, {"capacity": 3}, {"servers": 2}, {"setup": solvers.Exponential(1)}])
def test_a_service_that_takes_no_time_is_refused_where_it_cannot_be_solved(more):
    queue = solvers.Queue(solvers.Bmap.from_poisson(0.5), solvers.Deterministic(0), **more)
    for solve in (solvers.solve_queue, lambda queue: solvers.solve_transient(queue, [1])):
        with pytest.raises(solvers.ModelError, match="service must be a law with a positive mean"):
            solve(queue)


def test_a_diagonal_may_be_left_out_but_may_not_contradict_its_row():
    for generator in ([[-1, 1], [5, -5]], [[0, 1], [5, 0]]):
        assert solvers.Bmap.from_mmpp(generator, [1, 3]).rate == pytest.approx(4 / 3)
        assert solvers.Bmap([generator, np.diag([1, 3])]).rate == pytest.approx(4 / 3)
    for slip in (lambda: solvers.Bmap.from_mmpp([[-1, 5], [1, -5]], [1, 3]), lambda: solvers.Bmap([[[-1]], [[2]]])):
        with pytest.raises(solvers.ModelError, match="diagonal"):
            slip()


def test_the_methods_of_a_result_check_their_arguments():
    result = solvers.solve_queue(solvers.Queue(solvers.Bmap.from_poisson(0.5), solvers.Deterministic(1)))
    count, delay = result.number_in_system, result.waiting_time
    for method, bad in (
        *((law.quantile, level) for law in (count, delay) for level in (99, 1, -1, math.nan)),
        *((listing, -1) for listing in (count.pmf, count.tail, count.by_phase)),
        (delay.tail, math.nan),
    ):
        with pytest.raises(solvers.ModelError):
            method(bad)
    with pytest.raises(AttributeError):
        delay.mean = 5


def test_huge_weights_are_scaled_and_do_not_overflow():
    assert solvers.Discrete([1, 2], [1e308, 1e308]).mean == 1.5
