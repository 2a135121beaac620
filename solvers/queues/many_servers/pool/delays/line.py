"""What becomes of the customers who join the line of a pool."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from solvers.chains.absorbing.chain import AbsorbingChain, AbsorptionTime
from solvers.laws.atoms import ZERO
from solvers.laws.base import Law
from solvers.laws.composite import mixture
from solvers.measures.delay import Continuous, Delay
from solvers.measures.flow import Fate
from solvers.measures.results import gap
from solvers.numerics import Array
from solvers.numerics.series import Series
from solvers.queues.many_servers.pool.delays.wait import LEAST_DELAYED_SHARE, WaitingLine, line_delays
from solvers.queues.many_servers.pool.equilibrium import PoolLaw
from solvers.queues.many_servers.pool.saturation import stay_at_speed
from solvers.queues.model import Queue
from solvers.queues.shared.exponential_servers import Delays
from solvers.queues.shared.pool.line import followed_by, line_chain
from solvers.queues.shared.pool.server_pool import ServerPool

_NEGLIGIBLE_QUEUE = 1e-200
"""Added to both sides of Little's law, so that a mean queue near underflow, with few digits, passes the check."""


@dataclass(frozen=True)
class Outcome:
    """The rates of the admitted customers who wait, give up and are served, and the delays of those served.

    `abandoning` is None without patience. The sojourn is that at a steady speed.
    """

    waiting: float
    abandoning: float | None
    served: float
    delays: Callable[[], Delays]

    def fate(self, offered: float, lost: float) -> Fate:
        """As shares of the customers who come at the rate `offered`."""
        return Fate(
            admitted=self.served / offered if lost or self.abandoning else 1.0,
            lost=lost / offered,
            wait=lambda: self.delays().wait,
            abandoned=None if self.abandoning is None else min(self.abandoning / offered, 1.0),
        )


def line_checks(law: PoolLaw, outcome: Outcome, delays: Delays) -> dict[str, float]:
    """The law at a random time against the customers who were followed through the line.

    With patience, those who give up do so at a known rate while they wait, which gives the time that all spend waiting.
    """
    pool = law.pool
    waiting = float(law.all_busy(1).moments()[1].sum())
    if outcome.abandoning is None:
        time_waited = delays.wait.mean * outcome.served
    else:
        time_waited = outcome.abandoning / pool.impatience
    return {
        "flow_balance": gap(law.mean_of(pool.finishing_rates), outcome.served),
        "littles_law": gap(time_waited + _NEGLIGIBLE_QUEUE, waiting + _NEGLIGIBLE_QUEUE),
    }


class PoolLine:
    """The line of one pool, which the customers of all flows share."""

    def __init__(self, queue: Queue, pool: ServerPool) -> None:
        self.pool = pool
        self.stay = stay_at_speed(queue, pool, pool.full_speed)
        self._chain = cache(partial(line_chain, pool))

    def outcome(self, ahead: Callable[[int], Series], admitted: float, served_at_once: float) -> Outcome:
        """Entry n of ahead(length) is the rate of those who join behind n others, as a row over the occupancies."""
        if not self.pool.impatience:
            line = WaitingLine(self.pool, self.stay, ahead)
            return Outcome(line.joining_rate, None, admitted, lambda: line_delays(line, admitted, served_at_once))
        joining = ahead(1).head
        chain, start = self._chain(len(joining)), joining.ravel()
        return Outcome(
            waiting=float(start.sum()),
            abandoning=float(start @ chain.failure),
            served=float(start @ chain.success) + served_at_once,
            delays=lambda: self._delays_of_the_patient(chain, start, served_at_once),
        )

    def _delays_of_the_patient(self, chain: AbsorbingChain, start: Array, served_at_once: float) -> Delays:
        stay, waiting, served_later = self.stay, float(start.sum()), float(start @ chain.success)
        wait_probability = waiting / (waiting + served_at_once)
        if not served_later > LEAST_DELAYED_SHARE * served_at_once:
            return Delays(wait_probability, Delay.of(ZERO), Delay.of(stay))
        shares = [served_later, served_at_once]
        wait = mixture([AbsorptionTime(chain, start), ZERO], shares)

        def sojourn() -> Law:
            return mixture([followed_by(chain, start, stay), stay], shares)

        return Delays(
            wait_probability,
            Delay.of(wait),
            Delay(wait.mean + stay.mean, lambda: wait.variance + stay.variance, lambda: Continuous(sojourn())),
        )
