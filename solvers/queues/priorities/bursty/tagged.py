"""The class whose customer is followed from its arrival to its departure."""

from dataclasses import dataclass
from functools import cached_property

from solvers.queues.priorities.bursty.cut_out import CutOut
from solvers.queues.priorities.bursty.found import WorkFound
from solvers.queues.priorities.bursty.mix import Mix, Source


@dataclass(frozen=True)
class Tagged:
    """The last class of `found`, under the classes of `higher`."""

    found: WorkFound
    higher: CutOut
    preemptive: bool

    @property
    def source(self) -> Source:
        return self.found.mix.sources[-1]

    @cached_property
    def beside_higher(self) -> CutOut:
        """The higher classes' Q, with this class's phase carried along."""
        arrival = self.source.arrival
        return CutOut(Mix(self.higher.mix.sources, arrival), self.higher.rate) if arrival.phases > 1 else self.higher
