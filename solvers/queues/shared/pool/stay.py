"""A customer's stay at a server, as phases: those of its service, and those of the repairs that interrupt it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.errors import Unsupported
from solvers.laws.base import Law
from solvers.laws.families import Exponential
from solvers.laws.phase_type import PhaseType
from solvers.numerics import Array, gth
from solvers.queues.model import Breakdowns


@dataclass(frozen=True)
class Stay:
    """It starts in a phase drawn from `initial`. The work changes phase at the rates `moves`, and ends at `exits`.

    Those two go with the speed of the server. Failures and repairs, at the rates `pauses`, do not.
    """

    initial: Array
    moves: Array
    exits: Array
    pauses: Array
    serving: Array
    """1 for a phase in which the server works, and 0 for one of a repair."""

    @staticmethod
    def phase_count(service: Law, breakdowns: Breakdowns | None) -> int:
        """How many phases `of` would give, or 0 if a law is not phase-type."""
        if not breakdowns:
            return service.phase_count
        return service.phase_count * (1 + breakdowns.repair.phase_count) if breakdowns.repair.phase_count else 0

    @staticmethod
    def of(service: Law, breakdowns: Breakdowns | None = None) -> Stay:
        """The phases of the service come first. Each then has its own copy of the repair, which leads back to it."""
        work = _uninterrupted(service, "/service")
        if not breakdowns:
            return work
        repair, each = _uninterrupted(breakdowns.repair, "/breakdowns/repair"), np.eye(work.phases)
        failing, repaired = np.kron(each, breakdowns.rate * repair.initial), np.kron(each, repair.exits[:, None])
        pauses = np.block([[work.pauses, failing], [repaired, np.kron(each, repair.moves)]])
        more = (0, work.phases * repair.phases)
        initial, moves, exits = (np.pad(rates, more) for rates in (work.initial, work.moves, work.exits))
        return Stay(initial, moves, exits, pauses, np.pad(work.serving, more))

    @property
    def phases(self) -> int:
        return len(self.initial)

    @property
    def interrupted(self) -> bool:
        return not self.serving.all()

    def law(self, speed: float = 1.0) -> Law:
        """The length of the stay at a server of one fixed speed."""
        if self.phases == 1:
            return Exponential(1 / (speed * float(self.exits[0])))
        return PhaseType(self.initial, gth.generator(speed * self.moves + self.pauses, speed * self.exits))


def _uninterrupted(law: Law, at: str) -> Stay:
    if (form := law.phase_type()) is None:
        raise Unsupported("Several servers need a phase-type law here.", at)
    initial, generator = form
    exits = np.maximum(-generator.sum(axis=1), 0)
    return Stay(initial, gth.off_diagonal(generator), exits, np.zeros(generator.shape), np.ones(len(initial), int))
