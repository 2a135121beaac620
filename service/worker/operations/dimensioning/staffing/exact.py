"""Staff one step after another. Each trial follows the chain through that step alone, from the law at its start."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from schemas.base import Output
from schemas.planning.requests import DimensionRequest
from service.jobs import progress
from service.worker.operations.dimensioning.figures import Figure, figure_of
from service.worker.operations.dimensioning.non_monotone.uneven_speeds import last_uneven_count
from service.worker.operations.dimensioning.staffing.shifts import (
    Duty,
    Shift,
    Staffed,
    gains_from_servers,
    no_staffing,
)
from service.worker.operations.planners.transient import TransientSolution, at_point
from solvers.limits import afford
from solvers.queues.transient.pool.chain import PoolChain
from solvers.queues.transient.pool.law import LawInTime
from solvers.queues.transient.question import Question
from solvers.queues.transient.solve import from_laws

_TRIALS_PER_STEP = 3
"""About what a step takes: one at the answer, one below it, and one to correct the guess."""


def staff_exactly(request: DimensionRequest, question: Question, shifts: Sequence[Shift], most: int) -> Staffed:
    """No step gets more than `most` servers."""
    chain, start = question.chain()
    last_time = max(question.times)
    erlangs = [shift.period.arrival_scale * chain.mean_rate * chain.mean_stay for shift in shifts]
    ends = [*(shift.period.start for shift in shifts[1:]), math.inf]
    expected = [shift.at(min(int(load) + 1, most)) for shift, load in zip(shifts, erlangs, strict=True)]
    chain.afford_periods([period for period in expected if period.start <= last_time], last_time, _TRIALS_PER_STEP)

    law, servers, guess = chain.begin(start), question.queue.servers, _Guess()
    staffing: list[int] = []
    law_at_point: dict[int, LawInTime] = {}
    solves = numbers_held = 0
    for shift, load, end in zip(shifts, erlangs, ends, strict=True):
        progress.get()(f"step {len(staffing) + 1} of {len(shifts)}")
        trials = _StepTrials(question, chain, shift, law)
        if shift.staffed:
            servers = trials.fewest(request, min(guess.at(load), most), most)
            guess.learn(load, servers)
        else:
            servers = shift.unstaffed(servers)
        staffing.append(servers)
        law_at_time = trials.laws(servers)
        law_at_point |= {point: law_at_time[question.times[point]] for point in shift.points}
        numbers_held += sum(each.law.size for each in law_at_time.values())
        afford("This queue over this time", numbers=numbers_held)
        if end <= last_time:
            latest = law_at_time[max(law_at_time)] if law_at_time else law
            law = chain.advance(latest, shift.at(servers), end)
        solves += trials.laws.cache_info().currsize

    periods = [shift.at(count) for shift, count in zip(shifts, staffing, strict=True)]
    laws = [law_at_point[point] for point in sorted(law_at_point)]
    return Staffed(staffing, from_laws(replace(question, periods=periods), chain, laws), solves)


class _Guess:
    """The square-root staffing rule, with the margin that the last step needed."""

    def __init__(self) -> None:
        self._margin = 1.0

    def at(self, erlangs: float) -> int:
        return max(round(erlangs + self._margin * math.sqrt(erlangs + 1)), 1)

    def learn(self, erlangs: float, servers: int) -> None:
        self._margin = (servers - erlangs) / math.sqrt(erlangs + 1)


class _StepTrials:
    """One step under any number of servers, from `law` at its start. Each number is solved once."""

    def __init__(self, question: Question, chain: PoolChain, shift: Shift, law: LawInTime) -> None:
        self._question, self._chain, self._shift, self._law = question, chain, shift, law
        points = [*shift.points, *(duty.point for duty in shift.duties)]
        self._times = sorted({question.times[point] for point in points})
        self.laws, self._solution = cache(self._laws), cache(self._solved)

    def _laws(self, servers: int) -> dict[float, LawInTime]:
        law, period, laws = self._law, self._shift.at(servers), {}
        for time in self._times:
            laws[time] = law = self._chain.advance(law, period, time)
        return laws

    def _solved(self, servers: int) -> TransientSolution:
        question = replace(self._question, times=self._times, periods=self._question.periods[:1])
        return TransientSolution(from_laws(question, self._chain, list(self.laws(servers).values())), Output)

    def _figures(self, servers: int, duties: Sequence[Duty]) -> Iterator[tuple[Duty, Figure]]:
        for duty in duties:
            place = self._times.index(self._question.times[duty.point])
            yield duty, figure_of(self._solution(servers), at_point(duty.target, place))

    def _meets(self, duties: Sequence[Duty]) -> Callable[[int], bool]:
        return lambda servers: all(figure.score <= 0 for _, figure in self._figures(servers, duties))

    def _is_ample(self, servers: int) -> bool:
        """Whether some are always idle, so that more would change nothing."""
        return all(servers > law.states.top + self._chain.arrival.largest_batch for law in self.laws(servers).values())

    def fewest(self, request: DimensionRequest, guess: int, most: int) -> int:
        """With no servers a backlog can be costly to follow, so that is tried only where one is enough."""
        servers = self._fewest_from_one(request, guess, most)
        return 0 if servers == 1 and self._meets(self._shift.duties)(0) else servers

    def _fewest_from_one(self, request: DimensionRequest, guess: int, most: int) -> int:
        duties = self._shift.duties
        meets = self._meets(duties)
        # While one more server may slow the whole, every number is tried.
        least = max(min(last_uneven_count(self._question.queue.speeds), most), 1)
        for servers in range(1, least):
            if meets(servers):
                return servers
        # From there on, the targets are mostly met from some number on.
        servers = self._first(meets, least, max(guess, least), most)
        if meets(servers):
            return servers
        # If they pull against each other, the best chance is where those that gain from servers are first met.
        meets_helped = self._meets([duty for duty in duties if gains_from_servers(duty.target)])
        fewer = self._first(meets_helped, least, max(guess, least), most)
        if meets(fewer):
            return fewer
        tried = {count: list(self._figures(count, duties)) for count in (servers, fewer, *range(1, least))}
        closest = min(tried, key=lambda count: max(figure.score for _, figure in tried[count]))
        raise no_staffing(request, self._shift, closest, tried[closest])

    def _first(self, meets: Callable[[int], bool], least: int, guess: int, most: int) -> int:
        """A number that `meets` and whose predecessor does not, by strides that double and then by halves.

        If there is none, the last that was worth a trial.
        """
        short, enough, stride = guess - 1, guess, 1
        while not meets(enough):
            if enough == most or self._is_ample(enough):
                return enough
            short, enough, stride = enough, min(enough + stride, most), 2 * stride
        while short >= least and meets(short):
            short, enough, stride = max(short - stride, least - 1), short, 2 * stride
        while enough - short > 1:
            middle = (short + enough) // 2
            short, enough = (short, middle) if meets(middle) else (middle, enough)
        return enough
