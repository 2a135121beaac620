import numpy as np
import pytest

from solvers import Bmap, Exponential, Queue, solve_queue
from solvers.traces.batches import Batches
from solvers.traces.goal import Goal
from solvers.traces.surrogate import Process, Surrogate
from solvers.traces.tuning import Problem, Trial
from tests.solvers.traces import made

TAILS = np.array([1e-2, 1e-5])


def random_rates(phases, seed):
    rng = np.random.default_rng(seed)
    rates = np.exp(2 * rng.normal(size=(2, phases, phases)) - 5) * [1 - np.eye(phases), np.ones((phases, phases))]
    rates[1] += np.diag(3 * rng.random(phases))
    rates[1, 1:3] = 0
    return rates


@pytest.mark.parametrize("phases", [1, 2, 8])
def test_it_is_exact_for_exponential_service(phases):
    process = Process.scaled_from(random_rates(phases, phases))
    wait = solve_queue(Queue(Bmap(0.7 * process.rates), Exponential(1))).waiting_time
    (figures,) = Surrogate(process, 1.0, np.array([0.7]), TAILS).figures
    assert figures == pytest.approx([wait.mean, *(wait.quantile(1 - tail) for tail in TAILS)], rel=1e-6)


@pytest.mark.parametrize("masses", [[1.0], [0.2, 0.3, 0.5]])
def test_the_jacobian_is_that_of_differences(masses):
    """One phase is too fast and one outlasts the trace, so the bounds count too."""
    rates = random_rates(5, 0)
    rates[1, 0, 0], rates[0, 0, 1], rates[:, 2] = 500, 200, 1e-3 * rates[:, 2]
    problem = Problem(Goal.of(made.at(made.poisson(300))).coarse, Batches(np.array(masses)))
    trial, direction = Trial(problem, rates), np.random.default_rng(1).normal(size=rates.shape)
    ahead, behind = (Trial(problem, rates * np.exp(step * direction)).residuals for step in (1e-5, -1e-5))
    assert np.count_nonzero(trial.residuals[-10:]) >= 2
    assert trial.jacobian @ direction[rates > 0] == pytest.approx((ahead - behind) / 2e-5, rel=1e-3, abs=1e-4)


def test_long_clumps_are_cut_into_near_equal_batches():
    batches = Batches.of(made.at([0] * 9 + [1] + [2] * 4), 4)
    assert batches.masses == pytest.approx([0.2, 0, 0.6, 0.2])
    assert batches.per_clump == pytest.approx(5 / 3)
