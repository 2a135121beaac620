"""Under `approximate`, a chain that could take the whole time limit is refused early, so that a run can answer."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps

from solvers.limits import current_limits, limited
from solvers.measures.results import QueueResult
from solvers.queues.model import Queue

_SHARE_OF_THE_WORK = 1 / 8
"""`max_work` bounds one step, and these chains take several of that size. This much makes about ten seconds in all."""


def leaving_time_for_a_run(solve: Callable[[Queue], QueueResult]) -> Callable[[Queue], QueueResult]:
    @wraps(solve)
    def solve_within_a_share(queue: Queue) -> QueueResult:
        if not (queue.approximate and queue.servers > 1):
            return solve(queue)
        limits = current_limits()
        with limited(replace(limits, max_work=_SHARE_OF_THE_WORK * limits.max_work)):
            return solve(queue)

    return solve_within_a_share
