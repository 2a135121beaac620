"""The semigroup of a batch arrival process that counts to a length and then enters terminal states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, issparse, kron

from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.exponentials import costs
from solvers.numerics.exponentials.banded import NO_PLACE, BandedSeries
from solvers.numerics.exponentials.remainders import Output, TerminalStates
from solvers.numerics.exponentials.resolvents import joint_sojourns, solve_by_count, solve_by_stage
from solvers.numerics.exponentials.semigroup import COUNTING, MatrixSemigroup, Semigroup, operator
from solvers.numerics.poisson import NEGLIGIBLE, poisson_pmf
from solvers.numerics.roots import perron_root
from solvers.numerics.series import ORDERS, Series, convolve

_LIVE_ELEMENTS = 4
"""The elements that a product holds in memory at once: two factors, the result and a temporary."""
_MOST_DRIFT = 1e-6
"""A row sum this near 1 is off by rounding. One further off has lost counts that no terminal state takes."""
_POISSON_SERIES_REACH = 100
"""Up to this many Poisson arrivals for each counted level, one series is taken for cheaper than squaring."""
_MANY_PHASES = 128
"""From this many phases on, a banded series is quicker than the resolvents of an Erlang law."""
_SPARE_STEPS, _MOST_STEPS_A_COUNT = 8, 10
"""That series has so many more steps than its bound, and is too long if it has this many for each count."""
_CHERNOFF_POINTS = (0.2, 0.5, 0.7, 0.85, 0.95)
"""The z at which Chernoff's bound is tried. The best is small for a short count, and nears 1 for a long one."""
_CHERNOFF_SLACK = 2
"""Added to the log odds, for the factor by which the starting phase raises Chernoff's bound."""
_LEAST_DECAY = 1e-200
"""Stands in for a decay rate that rounds to 0 or less, and gives a vast time that is still finite."""


class Parts(NamedTuple):
    """Views of an element of a `CountingSemigroup`."""

    counts: Array
    """[k, phase, phase]: the chance of k arrivals."""
    exits: Array
    """[k, phase, terminal state]: where a start k levels below the last counted one ends."""
    terminal: Array
    """[terminal state, terminal state]."""


class CountingSemigroup(Semigroup):
    """X = [[D(z), E(z)], [0, F]] over power series cut at z^length.

    D(z) = Σ d[k]·z^k is a BMAP, in which d[k] moves the count up by k. exits[k] leads to the terminal states
    from k levels below the last counted one, and F is the generator of `terminal`. The first `overflow`
    terminal states take the counts that pass the length.

    An element has the blocks of X, which `parts` names. It stores the upper block row as [phase, k, column],
    so that a step is one matrix product for each batch size, and after that an element of `terminal`.
    """

    def __init__(self, d: Array, length: int, exits: Array, terminal: MatrixSemigroup, overflow: int) -> None:
        self.d, self.exits, self.length, self.overflow = d[:length], exits[:length], length, overflow
        self._uncut_d = d
        self.phases: int = d.shape[1]
        self.rate, self.tilt = max(float(-d[0].diagonal().min()), terminal.rate), terminal.tilt
        self.terminal = terminal.uniformized_at(self.rate)
        self._width = self.phases + terminal.size
        self._upper = slice(0, self.phases * length * self._width)
        self._lower = slice(self._upper.stop, self._upper.stop + terminal.size**2)
        self._size = self._lower.stop
        afford(COUNTING, numbers=self._size)

    def parts(self, element: Array) -> Parts:
        return Parts(self._counts(element), self._exits(element), self._terminal_block(element))

    def _by_count(self, element: Array) -> Array:
        """The upper block row as [k, phase, column]: the counts, and beside them the exits."""
        return element[self._upper].reshape(self.phases, self.length, self._width).transpose(1, 0, 2)

    def _counts(self, element: Array) -> Array:
        return self._by_count(element)[..., : self.phases]

    def _exits(self, element: Array) -> Array:
        return self._by_count(element)[..., self.phases :]

    def _terminal_block(self, element: Array) -> Array:
        return self.terminal.square(element[self._lower])

    @cached_property
    def _no_arrival(self) -> Array:
        """The block of P that leaves the count as it is."""
        return operator(np.maximum(self.d[0] / self.rate + np.eye(self.phases), 0))

    @cached_property
    def _batches(self) -> dict[int, Array]:
        """The block of P for each batch size that occurs."""
        return {size: operator(block) for size, block in enumerate(self.d / self.rate) if size and block.any()}

    @cached_property
    def _is_poisson(self) -> bool:
        """Whether each step of P is exactly one arrival."""
        return self._uncut_d.shape == (2, 1, 1) and not self._no_arrival.any()

    @cached_property
    def step_cost(self) -> float:
        blocks = (self._no_arrival, *self._batches.values())
        upper = sum(costs.block_times_series_cost(block, self.phases, self.length, self._width) for block in blocks)
        return self.terminal.step_cost + upper

    @cached_property
    def product_cost(self) -> float:
        upper = costs.series_product_cost(self.phases, self.length, self._width)
        exits_times_terminal: float = 2.0 * self._upper.stop * self.terminal.size
        return upper + self.terminal.product_cost + exits_times_terminal

    @property
    def resolve_cost(self) -> float:
        """One pass with dense blocks for the right side, and one, count by count, for each batch size."""
        one_pass = costs.block_times_series_cost(self.d[0], self.phases, self.length, self._width)
        return self.terminal.resolve_cost + one_pass + len(self._batches) * (one_pass + self.length * costs.CALL_COST)

    def series_cost(self, terms: int) -> float:
        return terms * costs.CALL_COST if self._is_poisson else super().series_cost(terms)

    def identity(self) -> Array:
        afford(COUNTING, numbers=_LIVE_ELEMENTS * self._size)
        element = np.zeros(self._size)
        self._counts(element)[0] = np.eye(self.phases)
        element[self._lower] = self.terminal.identity()
        return element

    def step(self, element: Array) -> Array:
        return self._step(element, self.length)

    def next_power(self, power: Array, exponent: int) -> Array:
        reached = (exponent + 1) * (len(self.d) - 1) + max(len(self.exits), 1)
        return self._step(power, min(reached, self.length))

    def _step(self, element: Array, counts: int) -> Array:
        """P·element, which is known to be zero past this many counts."""
        result = np.empty_like(element) if counts == self.length else np.zeros_like(element)
        source = element[self._upper].reshape(self.phases, -1)[:, : counts * self._width]
        target = result[self._upper].reshape(self.phases, -1)[:, : counts * self._width]
        if isinstance(self._no_arrival, np.ndarray):
            np.matmul(self._no_arrival, source, out=target)
        else:
            target[:] = self._no_arrival @ source
        for size, block in self._batches.items():
            shift = size * self._width
            target[:, shift:] += (block @ source)[:, :-shift]
        self._exits(result)[: len(self.exits)] += self.exits @ self._terminal_block(element) / self.rate
        result[self._lower] = self.terminal.step(element[self._lower])
        return result

    def multiply(self, left: Array, right: Array) -> Array:
        result = np.zeros(self._size)
        self._by_count(result)[:] = convolve(self._counts(left), self._by_count(right), self.length)
        self._exits(result)[:] += self._exits(left) @ self._terminal_block(right)
        result[self._lower] = self.terminal.multiply(left[self._lower], right[self._lower])
        return result

    def settle(self, element: Array) -> Array:
        self.terminal.settle(element[self._lower])
        overflowed = self._exits(element)[-1, :, : self.overflow].sum(axis=1)
        total = self._counts(element).sum(axis=(0, 2)) + overflowed
        if abs(total - 1).max() < _MOST_DRIFT:
            self._by_count(element)[:] /= total[:, None]
        return element

    def lifetime(self, log_odds: float) -> float:
        """A time by which `length` customers have all but surely come.

        By Chernoff's bound, fewer come with a chance of about z^(−length)·e^(−decay·t) at most, for any z < 1
        and the Perron root −decay of D(z).
        """
        times = []
        for z in _CHERNOFF_POINTS:
            decay = -perron_root(np.tensordot(z ** np.arange(len(self.d)), self.d, 1))
            times.append((log_odds + _CHERNOFF_SLACK - self.length * math.log(z)) / max(decay, _LEAST_DECAY))
        return min(times)

    def spent(self, element: Array, log_odds: float) -> tuple[Semigroup, Array] | None:
        counts = self._counts(element)
        if counts.max() > math.exp(-log_odds):
            return None
        counts[:] = 0
        return self.terminal, np.arange(self._lower.start, self._lower.stop)

    def resolve(self, initial: Array, moves: Array, exits: Array, element: Array) -> Array:
        """Solve −(T ⊕ X)·Y = exits ⊗ element for the law's generator T: the terminal block, then count by count."""
        stages = len(exits)
        lower = self.terminal.resolve_by_phase(moves, exits, element[self._lower])
        arrival_rates = self._uncut_d[1:].sum(axis=(0, 2))
        sojourns = joint_sojourns(moves, exits, self.d[0], arrival_rates)
        afford(COUNTING, numbers=stages * self._upper.stop)
        right_side = exits[:, None, None] * self._by_count(element)[:, None]  # [k, stage, phase, column]
        right_side[: len(self.exits), :, :, self.phases :] += self.exits[:, None] @ lower
        solution = solve_by_count(sojourns, self.d, right_side.reshape(self.length, len(sojourns), self._width))
        by_stage = solution.reshape(self.length, stages, -1)
        upper = initial @ by_stage if stages > 1 else by_stage
        by_phase = upper.reshape(self.length, self.phases, -1).transpose(1, 0, 2)
        return np.concatenate([by_phase.ravel(), np.tensordot(initial, lower, 1).ravel()])

    def series(self, weights: Array) -> Array:
        if self._is_poisson:
            return self._poisson_series(weights)
        banded = self._as_banded(weights)
        dense = costs.plan_series(len(weights), self._size, self.step_cost, self.product_cost)
        return self._banded_series(banded) if banded and banded.work < dense.work else super().series(weights)

    def erlang(self, rate: float, stages: int) -> Array:
        """With many phases, by the banded series whose weights are negative binomial: it needs no dense block."""
        if self.phases >= _MANY_PHASES and self.tilt < rate / 2:
            tilted_ratio = (self.rate + self.tilt) / (self.rate + rate)
            steps = np.arange(int(2 * (NEGLIGIBLE + stages) / -math.log(tilted_ratio)) + _SPARE_STEPS)
            if len(steps) < _MOST_STEPS_A_COUNT * self.length:
                ratios = (steps[1:] + stages - 1) / steps[1:] * self.rate / (self.rate + rate)
                weights = np.cumprod(np.append((rate / (self.rate + rate)) ** stages, ratios))
                if banded := self._as_banded(self.trimmed(weights)):
                    return self._banded_series(banded)
        in_waves = stages > 1 and len(self.d) == 2 and self.phases > 1
        return self._erlang_in_waves(rate, stages) if in_waves else super().erlang(rate, stages)

    def _erlang_in_waves(self, rate: float, stages: int) -> Array:
        """The resolvents of all stages together, for single arrivals."""
        afford(COUNTING, numbers=_LIVE_ELEMENTS * self._size)
        lower = one_stage = self.terminal.square(self.terminal.erlang(rate, 1))
        sources = np.zeros((stages, max(len(self.exits), 1), self.phases, self._width))
        sources[0, 0, :, : self.phases] = rate * np.eye(self.phases)
        for stage, source in enumerate(sources):
            lower = lower @ one_stage if stage else lower
            source[: len(self.exits), :, self.phases :] = self.exits @ lower
        sojourns = gth.inverse(self.d[0], self._uncut_d[1:].sum(axis=(0, 2)) + rate)
        return np.append(solve_by_stage(sojourns, self.d[1], rate, sources, self.length), lower)

    def _as_banded(self, weights: Array) -> BandedSeries | None:
        """X written out, with the states [k, phase] and then the terminal ones, if its series is banded."""
        if not (issparse(self._no_arrival) and issparse(self.terminal.jump)) or self.tilt > self.rate:
            return None
        phases, counted = self.phases, self.length * self.phases
        blocks = {0: self._no_arrival, **self._batches}
        counting = sum(kron(eye_array(self.length, k=-size), block, "csr") for size, block in blocks.items())
        exits = csr_array(self.exits.reshape(-1, self.terminal.size) / self.rate)
        exits.resize(counted, self.terminal.size)
        jump = block_array([[counting, exits], [None, self.terminal.jump]], format="csr")
        sizes = [counted, *(block.stop - block.start for block in self.terminal.blocks)]
        places = [np.full(size, NO_PLACE) if size % phases else np.arange(size) % phases for size in sizes]
        targets = np.append(np.arange(phases), counted + np.arange(self.terminal.size))
        return BandedSeries.of(jump, np.concatenate(places), targets, weights, self.tilt / self.rate)

    def _banded_series(self, banded: BandedSeries) -> Array:
        afford(COUNTING, work=banded.work)
        counted, terminal = self.length * self.phases, self.terminal.size
        by_phase = np.arange(counted).reshape(self.phases, self.length).T.ravel()
        rows = np.zeros((counted + terminal, self._width))
        banded.write(rows, np.append(by_phase, counted + np.arange(terminal)))
        result = rows.reshape(-1)
        result[self._lower] = rows[counted:, self.phases :].flatten()
        return result[: self._size]

    def _poisson_series(self, weights: Array) -> Array:
        """With Poisson arrivals each step is one customer, so the weights are the counts."""
        result = np.zeros(self._size)
        self._counts(result)[: len(weights), 0, 0] = weights[: self.length]
        self._add_poisson_exits(self._exits(result)[:, 0], weights)
        result[self._lower] = self.terminal.series(weights)
        return result

    def _add_poisson_exits(self, exits: Array, weights: Array) -> None:
        """Fill `exits`, which is [k, terminal state], by Horner's rule in the terminal block Q of P.

        A path that enters the terminal states after n arrivals adds Σ_(m>n) weights[m]·(E/rate)·Q^(m−n−1).
        """
        jump, entering = self.terminal.jump, self.exits[:, 0] / self.rate
        afford(COUNTING, work=len(weights) * (costs.operator_cost(jump) + costs.CALL_COST))
        entered = np.zeros(entering.shape)
        for count in reversed(range(len(weights) - 1)):
            entered = entered @ jump + weights[count + 1] * entering
            if count < self.length:
                exits[count : count + len(entered)] += entered[: self.length - count]

    def at(self, time: float) -> Array:
        if self._is_poisson and self.rate * time < _POISSON_SERIES_REACH * self.length:
            return self.series(poisson_pmf(np.arange(self.terms(time)), self.rate * time))
        return super().at(time)


class ArrivalCounter:
    """The counts e^(D(z)t) up to `length`, and series of the form ∫ e^(D(z)u)·source(z)·e^(after·(t − u)) du.

    Each output is a pair (source, after). Have a law take E[e^(XS)] of `semigroup`, and `read` the result.
    With `orders` > 0 each series comes with that many moments of its remainder.
    """

    def __init__(
        self, d: Array, length: int, outputs: Sequence[tuple[Array, Array]], tilt: float, orders: int = ORDERS
    ) -> None:
        self.length, self.tilt = length, tilt
        self._states = TerminalStates(d, [Output(source, after) for source, after in outputs], orders)

    @cached_property
    def semigroup(self) -> CountingSemigroup:
        states = self._states
        terminal = states.semigroup(self.tilt)
        # Order 0 of the count's remainder comes first, and is the chance of passing the length.
        overflow = states.d.shape[1] if states.orders else 0
        return CountingSemigroup(states.d, self.length, states.entry_rates(), terminal, overflow)

    def read(self, element: Array) -> list[Series]:
        """The series of the counts, then that of each output."""
        parts = self.semigroup.parts(element)
        from_count_zero = parts.exits[-1]

        def series(head: Array, remainder: slice) -> Series:
            return Series(np.ascontiguousarray(head), self._states.as_moments(from_count_zero[:, remainder]))

        outputs = [series(parts.exits[..., states.head], states.remainder) for states in self._states.output_states()]
        return [series(parts.counts, self._states.count_remainder), *outputs]
