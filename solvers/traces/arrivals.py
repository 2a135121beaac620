"""The smallest BMAP, of those that a search finds, whose queue is the trace's.

The search starts from Poisson arrivals and doubles the phases until the waits agree. It counts steps and reads no
clock, so the same trace always gives the same model.
"""

from dataclasses import replace
from operator import attrgetter

import numpy as np

from solvers.errors import ModelError
from solvers.traces import shapes
from solvers.traces.batches import SINGLE, Batches
from solvers.traces.goal import INNER, MEAN, MEAN_AND_QUANTILE, QUANTILE_FACTOR, Goal, log_scale
from solvers.traces.trace import Trace
from solvers.traces.tuning import Bias, Problem, Trial, tuned
from solvers.traces.waits import model_figures
from solvers.traffic.bmap import Bmap

_ENOUGH = {2: 0.3, 4: 0.45, 8: 0.75, 16: np.inf}
"""By the number of phases: the worst error, in tolerances, at which twice as many are not worth their cost."""
_ROUNDS = ((10, 3), (15, 2), (30, 1))
"""The shapes race on a few loads. Each round has so many steps, and leaves so many of them."""
_FINAL_STEPS = 25
_MOST_BIAS = 0.75
"""A model that is so many tolerances short of enough is only a start for the next, and is not worth exact solves."""
_OUT_OF_REACH = 1.1
"""A fit that stays so many tolerances off gives up favouring the mean, and makes its worst factor small."""
_CHECKED_LOADS = [1, 9, 19, 27]
"""Places among the goal's loads, at which the exact solver measures the bias of the surrogate."""
_UNBIASED_FROM = 30.0
"""Where the mean wait is this many services of a batch, the shape of one service no longer matters."""

_CLUMPED = 1.2
"""Batches are tried if the mean clump is this large. That of Poisson arrivals is 1.05."""
_DECIDING_PHASES, _WORTH_BATCHES = 8, 0.8
"""Batches make a port dearer to solve. At so many phases they must cut the cost to this share to stay."""
_CHANCE, _CLOSE = 3.0, 0.04
"""Poisson arrivals stand if each mean wait is within so many of its standard deviations, or within this share."""
_BURST_IN_WAITS = 10.0
"""The longest burst is first taken for this many of the largest mean wait."""


def fit_arrivals(trace: Trace, largest_batch: int) -> Bmap:
    goal, clumps = Goal.of(trace), Batches.of(trace, largest_batch)
    laws = [SINGLE, clumps] if clumps.mean >= _CLUMPED else [SINGLE]
    # A step that overflows has an infinite cost, and is not taken.
    with np.errstate(all="ignore"):
        memoryless = [Trial(Problem(goal, law), shapes.POISSON) for law in laws]
        best = next(filter(_within_chance, memoryless), None) or _search(memoryless)
    return _as_bmap(best, trace.arrival_rate)


def _as_bmap(trial: Trial, rate: float = 1.0) -> Bmap:
    return trial.problem.batches.at(shapes.well_mixed(trial.process.rates), rate)


def _within_chance(poisson: Trial) -> bool:
    """Whether the trace could be a sample of these arrivals.

    Over n arrivals the mean wait has a relative deviation of about √(2 / (n·load)) / (1 − load). That is the value
    for reflected Brownian motion, over the square root of the share who wait.
    """
    goal = poisson.problem.goal
    deviations = np.sqrt(2 * poisson.problem.batches.mean / (goal.count * goal.loads)) / (1 - goal.loads)
    errors = abs(log_scale(poisson.figures) - log_scale(goal.figures))[:, MEAN]
    return bool((errors <= np.maximum(_CHANCE * deviations, _CLOSE))[INNER].all())


def _search(leaders: list[Trial]) -> Trial:
    """Double the phases until a model is good enough.

    `leaders` holds the latest model with single arrivals, and then perhaps the latest with batches.
    """
    best = min(leaders, key=attrgetter("worst"))
    for phases, enough in _ENOUGH.items():
        deciding = phases == _DECIDING_PHASES and len(leaders) > 1
        try:
            leaders = [_race(leader) for leader in leaders]
            leaders = [_finished(each) if deciding or each.worst < enough + _MOST_BIAS else each for each in leaders]
        except (ModelError, np.linalg.LinAlgError):
            break  # A model that cannot be solved is no answer. The validation will show what the best so far lacks.
        single, batched = leaders[0], leaders[-1]
        preferred = batched if batched.cost < _WORTH_BATCHES * single.cost else single
        if phases >= _DECIDING_PHASES:
            leaders = [preferred]
        best = min(best, preferred, key=attrgetter("worst"))
        if best.worst <= enough:
            break
    return best if best.worst < _OUT_OF_REACH else _evened(best)


def _evened(trial: Trial) -> Trial:
    """Tuned again, with the mean allowed as large a factor as the quantile."""
    goal = replace(trial.problem.goal, factors=(QUANTILE_FACTOR, QUANTILE_FACTOR))
    return tuned(Trial(replace(trial.problem, goal=goal), trial.process.rates), _FINAL_STEPS)


def _race(earlier: Trial) -> Trial:
    """The best shape with twice the phases, tuned on a few loads."""
    problem, goal, batches = earlier.problem, earlier.problem.goal, earlier.problem.batches
    longest = _BURST_IN_WAITS * max(goal.figures[INNER, MEAN].max() / batches.mean, 1)
    starts = shapes.starts(earlier.process.rates, min(longest, goal.count / batches.mean), batches.per_clump)
    trials = [Trial(replace(problem, goal=goal.coarse), rates) for rates in starts]
    for steps, kept in _ROUNDS:
        trials = sorted((tuned(trial, steps) for trial in trials), key=attrgetter("cost"))[:kept]
    return Trial(problem, trials[0].process.rates)


def _finished(trial: Trial) -> Trial:
    """Tuned on all loads, with the surrogate's bias taken out."""
    problem = trial.problem
    arrival, loads = _as_bmap(trial), problem.goal.loads[_CHECKED_LOADS]
    differences = np.zeros((2, len(loads)))
    for column, (load, rough) in enumerate(zip(loads, trial.figures[_CHECKED_LOADS, MEAN_AND_QUANTILE], strict=True)):
        if rough[MEAN] < _UNBIASED_FROM * problem.batches.mean:
            differences[:, column] = log_scale(model_figures(arrival, load)) - log_scale(rough)
    bias = Bias(loads.tolist(), *differences.tolist())
    return tuned(Trial(replace(problem, bias=bias), trial.process.rates), _FINAL_STEPS)
