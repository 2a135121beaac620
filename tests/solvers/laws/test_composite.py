"""Mixtures and sums against closed forms."""

import math

import pytest

from solvers.laws.atoms import Deterministic, Discrete
from solvers.laws.composite import mixture, sometimes, total
from solvers.laws.families import Exponential
from solvers.laws.phase_type import PhaseType
from tests.support import close


@pytest.mark.parametrize("time", [0.5, 40])
def test_a_sum_of_exponentials_has_the_same_tail_by_inversion_and_as_a_phase_type_law(time):
    law = total([Exponential(1), Exponential(0.5)])
    tail = 2 * math.exp(-time) - math.exp(-2 * time)
    assert law.sf(time).value == close(tail, 1e-7)
    assert PhaseType(*law.phase_type()).sf(time).value == close(tail)


def test_a_mixture_of_exponentials():
    law = mixture([Exponential(1), Exponential(2)], [3, 1])
    assert (law.symbol, law.decay, law.moment(2)) == ("H2", 0.5, close(3.5))
    assert law.sf(4).value == close(0.75 * math.exp(-4) + 0.25 * math.exp(-2))


def test_discrete_laws_stay_discrete():
    law = total([sometimes(Deterministic(1), 0.5), Discrete([0, 1])])
    assert (law.values.tolist(), law.masses.tolist()) == ([0, 1, 2], [0.25, 0.5, 0.25])


def test_a_shifted_law_needs_no_inversion():
    assert total([Exponential(1), Deterministic(2)]).sf(5) == (close(math.exp(-3)), 0)
