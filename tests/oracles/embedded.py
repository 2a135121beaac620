"""Queues with one general law, through a dense embedded chain."""

from collections import defaultdict

import numpy as np
from scipy import sparse, stats

from tests.oracles.chain import count_fields, stationary
from tests.oracles.laws import arrival_blocks, atoms, moment, poisson_weights


def _over(law, generator):
    """E[e^(QX)] and E ∫ e^(Qu) du, by uniformization with as many terms as P^n needs to settle."""
    rate = 1.1 * -generator.diagonal().min()
    jump = sparse.csr_array(np.eye(len(generator)) + generator / rate)
    count = 300
    while True:
        exactly, more = poisson_weights(law, rate, count)
        power, end, spread = np.eye(len(generator)), 0.0, 0.0
        for weight, rest in zip(exactly, more, strict=True):
            end, spread, previous, power = end + weight * power, spread + rest / rate * power, power, jump @ power
        if more[-1] < 1e-90 or abs(power - previous).max() < 1e-17 or count > 10_000:
            unspent = moment(law, 1) - more.sum() / rate
            return end + more[-1] * power, spread + power * (unspent if more[-1] > 1e-25 else 0), jump, rate
        count *= 3


def single_server_fields(request, capacity):
    """BMAP/G/1/K. Also returns the probability of a full buffer."""
    d, report, service = arrival_blocks(request["arrival"]), request["report"], request["service"]
    phases, complete = d.shape[1], request.get("batch_admission") == "complete"
    generator = np.zeros((capacity + 1, phases, capacity + 1, phases))
    ahead, lost = np.zeros((capacity + 1, phases, capacity)), np.zeros((capacity + 1, phases))
    for level, size in np.ndindex(capacity + 1, len(d)):
        admitted = size if level + size <= capacity else 0 if complete else capacity - level
        generator[level, :, level + admitted] += d[size]
        ahead[level, :, level : level + admitted] += d[size].sum(axis=1)[:, None]
        lost[level] += (size - admitted) * d[size].sum(axis=1)
    generator = generator.reshape(lost.size, lost.size)
    ahead = ahead.reshape(lost.size, capacity)
    end, spread, jump, rate = _over(service, generator)
    idling = np.linalg.inv(-generator[:phases, :phases])
    starting = np.eye(lost.size)[:-phases]
    starting[:phases] = np.hstack([0 * idling, idling @ generator[:phases, phases:]])
    left = stationary((starting @ end)[:, phases:])
    starts, idle = left @ starting, np.append(left[:phases] @ idling, np.zeros(capacity * phases))
    law = starts @ spread + idle
    cycle = law.sum()
    pmf, length = law.reshape(-1, phases).sum(axis=1) / cycle, report["max_length"] + 1
    fields = {
        "loss_probability": law @ lost.ravel() / (1 + law @ lost.ravel()),
        "throughput": 1 / cycle,
        "waiting_time.mean": pmf[1:] @ np.arange(capacity) * cycle,
        **count_fields("number_in_system", pmf, length),
        **count_fields("epochs.departure", left.reshape(-1, phases).sum(axis=1), length),
    }
    if table := atoms(service):
        steps = [starts]
        for _ in range(int(rate * table[0].max() * 1.5 + 120)):
            steps.append(steps[-1] @ jump)
        steps = np.array(steps)

        def spent(time):
            """The time spent in each state over the first `time` of a service."""
            return stats.poisson.sf(np.arange(len(steps)), rate * np.maximum(time, 0)[..., None]) @ steps / rate

        fields |= _delay_tails(table, spent, ahead, idle @ ahead, report.get("times", []))
        for index, time in enumerate(report.get("service_times", [])):
            parts = {
                "elapsed": spent(table[0]) - spent(np.minimum(table[0], time)),
                "remaining": spent(table[0] - time),
            }
            for name, part in parts.items():
                by_level = (table[1] @ part).reshape(-1, phases).sum(axis=1)[:length] / cycle
                fields |= {
                    f"service_in_progress.{index}.{name}_exceeds.{n}": value
                    for n, value in enumerate(by_level)
                    if value > 1e-6 * pmf[n]
                }
    return fields, pmf[-len(d) :].sum()


def _delay_tails(table, spent, ahead, found_idle, times):
    """List every sum of whole services, and add the part of the service under way that is long enough."""
    values, masses = table
    sums = [{0.0: 1.0}]
    for _ in range(len(found_idle) if times else 0):
        sums.append(defaultdict(float))
        for total, probability in sums[-2].items():
            for value, mass in zip(values, masses, strict=True):
                sums[-1][min(float(f"{total + value:.12g}"), 2 * max(times) + values.max())] += probability * mass
    fields = {}
    for index, time in enumerate(times):
        for name, own in (("waiting_time", 0), ("sojourn_time", 1)):
            tail = 0.0
            for present, flow in enumerate(found_idle):
                tail += flow * sum(p for total, p in sums[present + own].items() if total > time * (1 + 1e-11))
                if present:
                    totals, shares = np.array(list(sums[present - 1 + own].items())).T
                    lefts, which = np.unique(np.clip(time - totals, 0, values.max()), return_inverse=True)
                    tail += np.bincount(which, shares) @ (spent(values - lefts[:, None]) @ ahead[:, present]) @ masses
            fields[f"{name}.tail.{index}.probability"] = tail
    return fields


def renewal_fields(request, capacity, initial, generator, exits):
    """G/M/c/K, or G/PH/1/K, embedded at arrivals. Also returns the probability of a full buffer."""
    servers, stages, law = request.get("servers", 1), len(initial), request["arrival"]["interarrival"]
    service = np.zeros((capacity + 1, stages, capacity + 1, stages))
    for level in range(1, capacity + 1):
        service[level, :, level] = min(level, servers) * generator
        service[level, :, level - 1] = min(level, servers) * np.outer(exits, initial)
    end, spread, _, _ = _over(law, service.reshape((capacity + 1) * stages, -1))
    joining = np.minimum(np.arange(len(end)) // stages + 1, capacity) * stages + np.arange(len(end)) % stages
    found = stationary(end[joining])
    pmf = (found @ spread[joining]).reshape(-1, stages).sum(axis=1) / moment(law, 1)
    found, length = found.reshape(-1, stages).sum(axis=1), request["report"]["max_length"] + 1
    fields = {
        "loss_probability": found[-1],
        "wait_probability": found[servers:-1].sum() / found[:-1].sum(),
        **count_fields("number_in_system", pmf, length),
        **count_fields("epochs.arrival", found, length),
    }
    if stages == 1:
        for index, time in enumerate(request["report"].get("times", [])):
            beyond = stats.poisson.cdf(np.arange(capacity - servers), servers * exits[0] * time)
            fields[f"waiting_time.tail.{index}.probability"] = found[servers:-1] @ beyond / found[:-1].sum()
    return fields, found[-1]
