"""Find every capacity of a loss network's link at which the targets turn from missed to met, or back.

A narrow call's loss jumps up at each capacity where one more wide call fits. One pass of the recursion for the product
form gives the losses at all capacities. Where it has too many states, the reduced-load approximation stands in.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from schemas.loss import LossRequest
from schemas.planning.measures import Target
from schemas.planning.requests import DimensionRequest
from service.worker.operations.dimensioning.advice import advice_for
from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.non_monotone.scan import LEVEL_CHANGE, Scan
from service.worker.operations.loss import capacities_of, classes_of
from solvers.limits import afford
from solvers.networks.loss.capacities import reduced_by_capacity, summed_by_capacity
from solvers.networks.loss.model import Admission, Network
from solvers.networks.loss.product_form import TooManyStates
from solvers.networks.loss.solve import solve_loss_network
from solvers.numerics import Array
from solvers.numerics.floats import TINY

_MARGINS = 4, 12, 40, 160
"""A scan ends so many standard deviations and widest calls above the offered units. At the last, no call is lost."""
_MOST_FIXED_POINTS = 6
"""How often the reduced loads are taken anew, at the capacity that the last ones gave."""
_MOST_STEPS_DOWN = 32
"""So many capacities below that one are solved in full, in case they meet the targets too."""
_ARRAYS_PER_CLASS = 4
"""Of the scan's length, for the limit on memory."""
_NEAR_TIE = 1e-10
"""The scan and a solve can differ by this much, relatively."""


def scanned_capacities(request: DimensionRequest, axis: Axis) -> Scan | None:
    """None unless the capacity of a link varies, and some target gains from more of it."""
    if not request.loss or request.loss.simulation or request.variable.field != "capacity":
        return None
    advice, link = advice_for(request), int(request.variable.path.split(".")[1])
    targets = [target for target in request.targets if not advice.why_always_met(target)]
    if not any(_wants_more(target, request.loss, link) for target in targets):
        return None
    scores = _Capacities(request.loss, link, targets, int(axis.most)).scores()
    turns = np.flatnonzero(np.diff(scores <= 0))
    closest = int((scores <= scores.min() + LEVEL_CHANGE).argmax())
    kept = (0, *turns, *(turns + 1), closest, len(scores) - 1)
    return Scan({int(index) + 1: float(scores[index]) for index in kept})


def _wants_more(target: Target, model: LossRequest, link: int) -> bool:
    """A bound of 0 is left to the search, which tells when it is met by rounding alone."""
    if target.steps[0] == "links":
        return target.member == link and bool(target.at_most)
    crosses = target.member is None or model.links[link].name in (model.classes[target.member].route or ())
    return crosses and bool(target.at_most if target.subject == "loss_probability" else target.at_least)


class _Capacities:
    """Scores are arrays over the capacities from 1 up to some `top`."""

    def __init__(self, model: LossRequest, link: int, targets: Sequence[Target], most: int) -> None:
        self._given, self._classes, self._link, self._targets = capacities_of(model), classes_of(model), link, targets
        self._name, self._most = model.links[link].name, most
        largest = Network.of(self._with(most), self._classes)
        crossing = [each for each in largest.crossing[link] if largest.fits[each]]
        erlangs, units = largest.erlangs[crossing], largest.units[crossing].astype(float)
        self._widest = int(units.max(initial=1))
        self._mean, self._spread = float(erlangs @ units), math.sqrt(erlangs @ units**2) + self._widest
        self._needed = sorted({int(each) for target in targets for each in _classes_in(target, largest)})

    def _with(self, capacity: int) -> dict[str, int]:
        return self._given | {self._name: capacity}

    def scores(self) -> Array:
        """Up to where the targets are met for good, or more capacity changes nothing."""
        scores = np.zeros(0)
        for top in sorted({math.ceil(min(self._mean + margin * self._spread, self._most)) for margin in _MARGINS}):
            afford("The scan of capacities", numbers=_ARRAYS_PER_CLASS * len(self._needed) * top)
            try:
                scores = self._scores(top)
            except TooManyStates:
                scores = _overlaid(scores, self._by_reduced_loads(top))
            if (scores[-self._widest :] <= 0).all():
                break
        return scores

    def _by_reduced_loads(self, top: int) -> Array:
        """The other links are held as they are at the least capacity that meets the targets, once that is known."""
        at = top
        for _ in range(_MOST_FIXED_POINTS):
            scores = self._scores(top, at)
            before, at = at, _least_enough(scores) or at
            if at == before:
                break
        if not _least_enough(scores):
            return scores
        with suppress(TooManyStates):
            exact = self._scores(min(at + self._widest, top))
            return _overlaid(exact, scores)
        for capacity in range(at - 1, max(at - _MOST_STEPS_DOWN, 0), -1):
            scores[capacity - 1] = self._worst(self._solved(capacity), np.array([capacity]))[0]
            if scores[capacity - 1] > 0:
                break
        return scores

    def _solved(self, capacity: int) -> dict[int, Admission]:
        results = solve_loss_network(self._with(capacity), self._classes).classes
        return {
            each: Admission(
                np.array([results[each].loss_probability]),
                np.array([results[each].carried_erlangs / (self._classes[each].erlangs or 1)]),
            )
            for each in self._needed
        }

    def _scores(self, top: int, reduced_at: int | None = None) -> Array:
        """Exact, unless a capacity is given at which to take the reduced loads."""
        moved = self._admissions(top, reduced_at)
        unmoved = self._solved(top) if len(moved) < len(self._needed) else {}
        return self._worst(unmoved | moved, np.arange(1, top + 1))

    def _admissions(self, top: int, reduced_at: int | None) -> dict[int, Admission]:
        """At each capacity, for the classes in the part of the network that the link belongs to."""
        parts = Network.of(self._with(top), self._classes).parts()
        part = next((part for part in parts if self._link in part.links), None)
        if part is None:
            return {}
        link = part.links.tolist().index(self._link)
        members = np.flatnonzero(np.isin(part.classes, self._needed)).tolist()
        if reduced_at:
            found = reduced_by_capacity(part.network, link, members, reduced_at)
        else:
            found = summed_by_capacity(part.network, link, members)
        # These start at a capacity of 0.
        return {int(part.classes[n]): Admission(each.lost[1:], each.admitted[1:]) for n, each in found.items()}

    def _worst(self, shares: Mapping[int, Admission], capacities: Array) -> Array:
        """A near tie counts as met, and is left to the solve at that capacity."""
        worst = np.full(len(capacities), -math.inf)
        for target in self._targets:
            ratio = np.log(self._figure(target, shares, capacities) + TINY) - math.log(target.bound + TINY)
            worst = np.maximum(worst, ratio if target.at_least is None else -ratio)
        return np.asarray(worst - _NEAR_TIE)

    def _figure(self, target: Target, shares: Mapping[int, Admission], capacities: Array) -> Array:
        """The target's measure: the whole network's loss, a figure of one class, or one of a link."""
        classes, member = self._classes, target.member
        if member is None:
            lost = sum(each.erlangs * shares[n].lost for n, each in enumerate(classes))
            return np.asarray(lost / (sum(each.erlangs for each in classes) or 1))
        if target.steps[0] == "classes":
            own = shares[member]
            return own.lost if target.subject == "loss_probability" else classes[member].erlangs * own.admitted
        name = list(self._given)[member]
        held = sum(
            each.erlangs * each.units * (shares[n].admitted if target.subject == "utilization" else 1.0)
            for n, each in enumerate(classes)
            if name in each.route
        )
        return np.asarray(held / (capacities if member == self._link else self._given[name]))


def _classes_in(target: Target, network: Network) -> Sequence[int]:
    """Those on whose admission the target's measure depends."""
    if target.member is None:
        return range(len(network.routes))
    return [target.member] if target.steps[0] == "classes" else network.crossing[target.member].tolist()


def _least_enough(scores: Array) -> int | None:
    return int(met.argmax()) + 1 if (met := scores <= 0).any() else None


def _overlaid(exact: Array, approximate: Array) -> Array:
    """Where the exact scores reach, the solves are exact too."""
    return np.concatenate([exact, approximate[len(exact) :]])
