"""Elements and slabs, put one under another from the top down, and then followed back up.

Going down finds the passages to the lowest level so far. Going up finds the time spent in each piece.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.numerics import Array
from solvers.ports.backlog.elements.links import Links
from solvers.ports.backlog.elements.pieces import ElementLaw, Pieces, SlabLaw
from solvers.ports.backlog.elements.slabs import Entering, Slabs
from solvers.ports.backlog.passage import across, prolonging
from solvers.ports.backlog.polynomials import Drain, Rule, at_head


class _Open(NamedTuple):
    """An element that jumps from the present level can reach, and its passages [(node, phase), column] to there."""

    rule: Rule
    width: float
    passages: Array


@dataclass(frozen=True)
class _Element:
    """What the way up needs of an element: its equation, its jumps to those `above`, and the visits to its head."""

    drain: Drain
    above: list[_Open]
    links: list[Array]
    forcing: Array
    visits: Array


@dataclass(frozen=True)
class _Slab:
    """The same for a slab."""

    slabs: Slabs
    doublings: int
    above: _Open
    visits: Array


class Stack:
    """The pieces so far. The *present level* is the foot of the lowest."""

    def __init__(self, links: Links) -> None:
        self._links, self._phases = links, links.traffic.phases
        self._columns = links.traffic.columns
        self._stages: list[_Element | _Slab] = []
        self._open: list[_Open] = []
        """Lowest first."""

    @property
    def longest_passage(self) -> float:
        """The longest mean time to the present level from the lowest element."""
        return float(self._open[0].passages[:, self._phases].max())

    def start_unreached(self, rule: Rule, width: float) -> None:
        """Begin with an element that is too high to be reached, so that any passages will do."""
        self._open = [_Open(rule, width, np.tile(np.eye(self._phases, self._columns), (rule.order, 1)))]

    def add_element(self, rule: Rule, width: float, forcing_from_cells: Array | None = None) -> None:
        """Put an element under the present level. The highest one jumps into cells, and is given its forcing."""
        links, foot = [], width
        for above in self._open:
            links.append(self._links.between(rule, width, above.rule, foot, above.width))
            foot += above.width
        forcing = self._forcing(links) if forcing_from_cells is None else forcing_from_cells.copy()
        forcing[:, self._phases] += 1
        drain = self._links.drain(rule, width)
        returning, leaving = drain.values(forcing), np.zeros_like(forcing)
        leaving[:, : self._phases] = drain.from_foot()
        crossing, visits = across(at_head(rule, returning), at_head(rule, leaving))
        self._stages.append(_Element(drain, self._open, links, forcing, visits))
        onwards = prolonging(crossing)
        self._lower(_Open(rule, width, returning @ onwards + leaving), onwards)

    def _lower(self, element: _Open, onwards: Array) -> None:
        """Go down by one element, which `onwards` crosses, and forget those that no jump reaches from its foot."""
        opened, reached = [element], element.width
        for above in self._open:
            if reached < self._links.traffic.reach:
                opened.append(_Open(above.rule, above.width, above.passages @ onwards))
            reached += above.width
        self._open = opened

    def add_slab(self, slabs: Slabs, doublings: int) -> None:
        """The element above must be like those of the slab."""
        slab, (above,) = slabs[doublings], self._open
        crossing, visits = across(slab.returning @ above.passages, self._as_passages(slab.crossing))
        self._stages.append(_Slab(slabs, doublings, above, visits))
        passages = slab.rising @ (above.passages @ prolonging(crossing)) + self._as_passages(slab.falling)
        self._open = [_Open(above.rule, above.width, passages)]

    def _as_passages(self, leaving: Array) -> Array:
        """A slab tells the time by phase, and loses nothing."""
        phases, passages = self._phases, np.zeros((len(leaving), self._columns))
        passages[:, :phases], passages[:, phases] = leaving[:, :phases], leaving[:, phases:].sum(axis=1)
        return passages

    def _forcing(self, links: list[Array]) -> Array:
        parts = [self._links.forcing(link, above.passages) for link, above in zip(links, self._open, strict=True)]
        return np.asarray(sum(parts))

    def _links_from_empty(self) -> list[Array]:
        feet = np.cumsum([0] + [above.width for above in self._open])
        return [self._links.from_empty(one.rule, foot, one.width) for one, foot in zip(self._open, feet, strict=False)]

    def excursions(self) -> Array:
        """What a unit of idle time leads to, if the present level is 0."""
        excursions = self._forcing(self._links_from_empty())
        excursions[:, : self._phases] += self._links.traffic.hidden
        excursions[:, self._phases] += 1
        return excursions[None]

    def pieces(self, idle: Array, foot: float) -> Pieces:
        """The law of the backlog, from the chance of the lowest level, which is at `foot`."""
        phases, nothing = self._phases, np.zeros(self._phases)
        landed = [self._links.landings(link, idle) for link in self._links_from_empty()]
        pieces: list[ElementLaw | SlabLaw] = []
        for stage in reversed(self._stages):
            if isinstance(stage, _Slab):
                slab = stage.slabs[stage.doublings]
                rising = landed[0] @ slab.rising
                from_above = rising @ stage.above.passages[:, :phases] @ stage.visits
                pieces.append(SlabLaw(stage.slabs, stage.doublings, foot, Entering(landed[0], from_above)))
                landed = [rising + from_above @ slab.returning]
            else:
                masses, landed = self._through(stage, landed)
                pieces.append(
                    ElementLaw(stage.drain.rule, foot, stage.drain.width, masses.reshape(-1, phases), nothing)
                )
            foot += pieces[-1].width
        return Pieces(idle, pieces)

    def _through(self, stage: _Element, landed: list[Array]) -> tuple[Array, list[Array]]:
        """The masses of an element and the landings above it, from the landings in it and above it so far."""
        phases, (own, *higher) = self._phases, landed
        direct = stage.drain.masses(own)
        falling = direct @ stage.forcing[:, :phases]
        for rates, above in zip(higher, stage.above, strict=False):
            falling += rates @ above.passages[:, :phases]
        masses = direct + stage.drain.masses(np.kron(stage.drain.rule.at_head, falling @ stage.visits))
        landed = [self._links.landings(link, masses) for link in stage.links]
        for rates, earlier in zip(landed, higher, strict=False):
            rates += earlier
        return masses, landed
