"""A port as a Markov chain that steps in the time of one cell, the common divisor of its sizes and its buffer.

A busy port is seen whenever its backlog is whole cells. Within a step the backlog, rounded up, only rises, by a
generator whose exponential is summed term by term. Every figure is a reward, carried down level by level from a
full buffer. Nothing is subtracted, no phases are counted together, and every level is visited.
"""

import math
from collections import defaultdict

import numpy as np
from scipy import sparse, special, stats

from tests.oracles.chain import stationary
from tests.oracles.laws import arrival_blocks

FEW_CELLS = 400


def _flows(request):
    """Each flow's blocks in the phases of all, its sizes and their shares."""
    blocks = [arrival_blocks(flow["arrival"]) for flow in request["flows"]]
    phases = [d.shape[1] for d in blocks]
    for index, (flow, d) in enumerate(zip(request["flows"], blocks, strict=True)):
        before, after = np.eye(math.prod(phases[:index])), np.eye(math.prod(phases[index + 1 :]))
        weights = np.array(flow.get("weights", [1] * len(flow["bytes"])), float)
        yield np.array([np.kron(np.kron(before, block), after) for block in d]), flow["bytes"], weights / weights.sum()


def _offers(levels, sizes, shares):
    """From each level: where an admitted packet leads, and the chance of a drop."""
    admitted, dropped = sparse.csr_array((levels, levels)), np.zeros(levels)
    for size, share in zip(sizes, shares, strict=True):
        if size < levels:
            admitted += share * sparse.eye_array(levels, k=size)
        dropped[max(levels - size, 0) :] += share
    return admitted, dropped


def _inverse(moves, exits):
    """The fundamental matrix by Gauss-Jordan elimination, with each pivot a sum of what leaves."""
    size = len(exits)
    table = np.hstack([moves, exits[:, None], np.eye(size)])
    for row in range(size):
        table[row, row] = 0
        table[row] /= table[row, : size + 1].sum()
        column = table[:, row].copy()
        table[:, row] = 0
        table += np.outer(column, table[row])
    return table[:, size + 1 :]


class Chain:
    """Time is counted in cells."""

    def __init__(self, request):
        buffer, self.speed = request["buffer_bytes"], request["bits_per_second"] / 8
        self.cell = math.gcd(buffer, *(size for flow in request["flows"] for size in flow["bytes"] if size <= buffer))
        self.levels, step = buffer // self.cell + 1, self.cell / self.speed
        self.flows = [
            (d * step, *_offers(self.levels, [-(-size // self.cell) for size in sizes], shares))
            for d, sizes, shares in _flows(request)
        ]
        hidden = sum(d[0] for d, _, _ in self.flows)
        self.phases, self.rate = len(hidden), -hidden.diagonal().min()
        moves = sparse.kron(sparse.eye_array(self.levels), hidden + self.rate * np.eye(self.phases))
        for d, admitted, dropped in self.flows:
            power = sparse.eye_array(self.levels)
            for block in d[1:]:
                power = power @ (admitted + sparse.diags_array(dropped))
                moves = moves + sparse.kron(power, sparse.csr_array(block))
        self.event = sparse.csr_array(moves / self.rate)
        unseen = 1e-70 if self.levels <= FEW_CELLS else 1e-21
        self.counts = np.arange(next(n for n in range(2, 10**6) if special.pdtrc(n - 1, self.rate) < unseen))

    def weights(self, power=0, until=1.0):
        """The integral of t^power × the chance of j events by t, over the first part of a step."""
        factor = special.poch(self.counts + 1, power) / self.rate ** (power + 1)
        return factor * special.gammainc(self.counts + power + 1, self.rate * until)

    def _steps(self):
        """For each level from the top, the chances of rising by 0, 1, … cells within a step."""
        phases = self.phases
        longest = max(int(self.event[:phases].indices.max()) // phases, 1)
        window = min(self.levels - 1, longest * len(self.counts) + 1) * phases
        event, is_dense = self.event[-window:, -window:], self.levels <= FEW_CELLS
        event = event.toarray() if is_dense else event
        term = np.eye(window) if is_dense else sparse.eye_array(window, format="csr")
        total = 0 * term
        for chance in stats.poisson.pmf(self.counts, self.rate):
            total, term = total + chance * term, term @ event
        total = total if is_dense else sparse.csr_array(total)
        for level in range(self.levels - 1, 0, -1):
            if (first := window - (self.levels - level) * phases) >= 0:
                rows = total[first : first + phases, first:]
                rows = rows if is_dense else rows.toarray()
            yield level, rows

    def averages(self, busy, idle):
        """Rewards in a unit of time, from busy[level, phase, reward] for a step, and idle[phase, reward] as a rate.

        Reward 0 must be time.
        """
        phases, scale = self.phases, 1.0
        ends, earned = np.eye(phases), np.zeros((phases, busy.shape[2]))
        jumps = self.event[:phases].toarray() * self.rate
        for level, rows in self._steps():
            ends, earned = ends[: rows.shape[1]], earned[: rows.shape[1]]
            stay, rise = rows[:, :phases], rows[:, phases:]
            visits = _inverse(rise @ ends[: rise.shape[1]], stay.sum(axis=1))
            down, gain = visits @ stay, visits @ (scale * busy[level] + rise @ earned[: rise.shape[1]])
            earned = np.vstack([0 * gain, earned + ends @ gain])
            ends = np.vstack([np.eye(phases), ends @ down])
            if gain.max() > 1e100:
                earned, scale = earned * 1e-100, scale * 1e-100
        jumps = jumps[:, : len(ends)]
        totals = stationary(jumps @ ends) @ (scale * idle + jumps @ earned)
        return totals / totals[0]


def port_fields(request, levels_in_bytes=()):
    """The fields of the answer, with tails at `report.times`. `backlog_tails` are those at `levels_in_bytes`."""
    chain = Chain(request)
    levels, step = np.arange(chain.levels), chain.cell / chain.speed
    phase_law = stationary(sum(d.sum(axis=0) for d, _, _ in chain.flows))
    rates = [phase_law @ d.sum(axis=2).T @ np.arange(len(d)) for d, _, _ in chain.flows]
    ones = np.ones(chain.levels)
    # A function of the backlog, level − t, is a list of terms: (a function of the level, power of t, end of t).
    moments = [[(ones, 0, 1)]]
    for x in (1.0 * levels, 1.0 * (levels - levels[-1])):
        moments += [[(x, 0, 1), (-ones, 1, 1)], [(x * x, 0, 1), (-2 * x, 1, 1), (ones, 2, 1)]]

    def variance(first, second, first_from_top, second_from_top):
        return second - first**2 if first < -first_from_top else second_from_top - first_from_top**2

    def above(cells):
        cells = round(cells) if abs(cells - round(cells)) < 1e-12 * cells else cells
        whole = math.floor(cells)
        return [(1.0 * (levels > whole + 1), 0, 1), (1.0 * (levels == whole + 1), 0, whole + 1 - cells)]

    def by_packets(flow, values):
        d, admitted, dropped = flow
        total = np.zeros((chain.levels, chain.phases))
        for ahead in range(1, len(d)):
            total += np.outer(values, d[ahead:].sum(axis=(0, 2)))
            values = admitted @ values + dropped * values
        return total

    times = request.get("report", {}).get("times", [])
    rewards = {
        ("backlog", index): [(np.outer(values, np.ones(chain.phases)), *rest) for values, *rest in terms]
        for index, terms in enumerate([*moments, above(0), *(above(level / chain.cell) for level in levels_in_bytes)])
    }
    for place, flow in enumerate(chain.flows):
        _, admitted, dropped = flow
        rewards[place, "lost"] = [(by_packets(flow, dropped), 0, 1)]
        for index, terms in enumerate([*moments, *(above(time / step) for time in times)]):
            fitting = admitted @ ones
            rewards[place, "waiting_time", index] = [(by_packets(flow, fitting * f), *rest) for f, *rest in terms]
            rewards[place, "sojourn_time", index] = [(by_packets(flow, admitted @ f), *rest) for f, *rest in terms]
    mean = dict(zip(rewards, chain.averages(*_accrued(chain, list(rewards.values()))), strict=True))

    fields = {
        "utilization": mean["backlog", 5],
        "loss_probability": sum(mean[place, "lost"] for place in range(len(rates))) / sum(rates),
        "backlog_bytes.mean": mean["backlog", 1] * chain.cell,
        "backlog_bytes.variance": variance(*(mean["backlog", index] for index in range(1, 5))) * chain.cell**2,
    }
    fields |= {f"backlog_tails.{index}": mean["backlog", 6 + index] for index in range(len(levels_in_bytes))}
    for place, rate in enumerate(rates):
        passed = mean[place, "waiting_time", 0]
        fields[f"flows.{place}.loss_probability"] = mean[place, "lost"] / rate
        fields[f"flows.{place}.throughput"] = passed / step
        for delay in ("waiting_time", "sojourn_time") if passed > 1e-140 * rate else ():
            own = [mean[place, delay, index] / passed for index in range(1, 5 + len(times))]
            path = f"flows.{place}.{delay}"
            fields |= {f"{path}.mean": own[0] * step, f"{path}.variance": variance(*own[:4]) * step**2}
            fields |= {f"{path}.tail.{index}.probability": tail for index, tail in enumerate(own[4:])}
    return fields


def _accrued(chain, rewards):
    """What each reward comes to in a step from each state, and its rate in an empty port."""
    by_weights = defaultdict(lambda: np.zeros((chain.levels * chain.phases, len(rewards))))
    for column, terms in enumerate(rewards):
        for values, power, until in terms:
            by_weights[power, until][:, column] += values.ravel()
    weights = {key: chain.weights(*key) for key in by_weights}
    busy = 0
    for count in chain.counts[::-1]:
        busy = sum(weights[key][count] * values for key, values in by_weights.items()) + (
            chain.event @ busy if np.ndim(busy) else 0
        )
    idle = sum(values[: chain.phases] for (power, _), values in by_weights.items() if power == 0)
    return busy.reshape(chain.levels, chain.phases, -1), idle
