"""Tune the rates of a MAP until its waits are those of the goal, by the method of Levenberg and Marquardt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.traces.batches import Batches
from solvers.traces.goal import CORE, QUANTILES, Goal, log_scale, log_scale_slopes
from solvers.traces.surrogate import Process, Surrogate

PEAK = 40.0
"""No phase has events much more often than this many times the mean rate. Faster ones make a port slow to solve."""
_BOUND_WEIGHT = 3.0
"""The residual for each e-fold by which a phase is too fast, or outlasts the trace."""
_SHARP_FROM = 0.4
"""A core error over this many tolerances counts by its fourth power, so that the worst of them falls first."""
_LONGEST_STEP = 1.5
"""In e-folds of any one rate."""
_FIRST_DAMPING, _MOST_DAMPING = 1.0, 1e5
_EASING, _STIFFENING = 3.0, 4.0
"""The damping is divided by the first after a step that lowers the cost, and multiplied by the second otherwise."""
_STALLED, _STALLED_STEPS = 0.01, 6
"""The search ends when the cost has fallen by less than this share in so many steps."""
_NEGLIGIBLE_COST = 0.02
_RAREST_PHASE = 1e-12
"""The share of time in a rarer phase would be lost in rounding."""


@dataclass(frozen=True, eq=False)
class Bias:
    """What the exact solver adds to the surrogate's mean and quantile on the log scale, for a similar model."""

    loads: Sequence[float] = (0.0,)
    means: Sequence[float] = (0.0,)
    quantiles: Sequence[float] = (0.0,)

    def at(self, loads: Array) -> Array:
        """[load, figure]. The far quantiles take the bias of the near one."""
        quantiles = np.interp(loads, self.loads, self.quantiles)
        return np.column_stack([np.interp(loads, self.loads, self.means), *[quantiles] * QUANTILES])


@dataclass(frozen=True, eq=False)
class Problem:
    goal: Goal
    batches: Batches
    bias: Bias = field(default_factory=Bias)


class Trial:
    """A MAP for the epochs of the batches, and how far it is from the goal.

    `cost` is the sum of the squares of `residuals`: one for each figure at each load, and two penalties for each phase.
    """

    def __init__(self, problem: Problem, rates: Array) -> None:
        self.problem, self.process = problem, Process.scaled_from(rates)
        goal, batches = problem.goal, problem.batches
        self._surrogate = Surrogate(self.process, batches.scv, goal.loads, goal.tails)
        self.figures, self._by_batch_figures = batches.customer_figures(self._surrogate.figures, goal.tails)

        unbiased = log_scale(self.figures) + problem.bias.at(goal.loads)
        self.errors = (unbiased - log_scale(goal.figures)) / goal.tolerances
        self._sharpening = np.ones(self.errors.shape)
        self._sharpening[CORE] = np.hypot(1, self.errors[CORE] / _SHARP_FROM)

        self._events, self._exits = self.process.rates.sum(axis=(0, 2)), -self.process.generator.diagonal()
        too_fast, too_lasting = self._events / PEAK, batches.mean / goal.count / self._exits
        self._excess = np.log(np.maximum(np.concatenate([too_fast, too_lasting]), 1))

        self.residuals = np.append(self.errors * self._sharpening, _BOUND_WEIGHT * self._excess)
        cost = float(self.residuals @ self.residuals)
        sound = math.isfinite(cost) and self.process.stationary.min() > _RAREST_PHASE
        self.cost = cost if sound else math.inf

    @property
    def worst(self) -> float:
        """The largest core error, in tolerances."""
        return float(abs(self.errors[CORE]).max())

    @cached_property
    def jacobian(self) -> Array:
        """[residual, rate]: the derivatives by the logarithm of each rate that is not 0."""
        present = self.process.rates > 0
        return np.concatenate([self._slopes_of_errors(present), self._slopes_of_penalties(present)])

    def _slopes_of_errors(self, present: Array) -> Array:
        """By the chain rule, from a residual through its error and its figure to the surrogate's."""
        by_error = 2 * self._sharpening - 1 / self._sharpening
        by_figure = by_error / self.problem.goal.tolerances * log_scale_slopes(self.figures) * self._by_batch_figures
        slopes = by_figure[..., None] * self._surrogate.slopes()[..., present]
        return np.asarray(slopes.reshape(-1, present.sum()))

    def _slopes_of_penalties(self, present: Array) -> Array:
        """Phase i has its events at the rate D1[i, i] − Q[i, i], and is left at the rate −Q[i, i]."""
        process, identity = self.process, np.eye(self.process.phases)
        own_entry = identity[:, :, None] * identity  # [i] is the matrix with a single 1, at (i, i).
        of_events = process.slopes(-own_entry, own_entry) / self._events[:, None, None, None]
        of_exits = process.slopes(own_entry, np.zeros(own_entry.shape)) / self._exits[:, None, None, None]
        slopes = np.concatenate([of_events, of_exits])[:, present]
        return np.asarray(_BOUND_WEIGHT * (self._excess > 0)[:, None] * slopes)

    def stepped(self, damping: float) -> Array:
        """The rates after one step."""
        jacobian, rates = self.jacobian, self.process.rates.copy()
        normal = jacobian.T @ jacobian + damping * np.eye(jacobian.shape[1])
        step = np.linalg.solve(normal, -jacobian.T @ self.residuals)
        rates[rates > 0] *= np.exp(step / max(1, abs(step).max() / _LONGEST_STEP))
        return rates


def tuned(trial: Trial, steps: int) -> Trial:
    """The best that up to so many steps find. Rates of 0 stay so."""
    damping, costs = _FIRST_DAMPING * max(1.0, trial.cost / len(trial.residuals)), [trial.cost]
    for _ in range(steps):
        try:
            moved = Trial(trial.problem, trial.stepped(damping))
        except np.linalg.LinAlgError:
            moved = trial
        if moved.cost < trial.cost:
            trial, damping = moved, damping / _EASING
            costs.append(trial.cost)
        else:
            damping *= _STIFFENING
        stalled = len(costs) > _STALLED_STEPS and trial.cost > (1 - _STALLED) * costs[-1 - _STALLED_STEPS]
        if stalled or trial.cost < _NEGLIGIBLE_COST or damping > _MOST_DAMPING * max(1.0, trial.cost):
            break
    return trial
