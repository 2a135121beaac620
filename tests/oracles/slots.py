"""Slotted queues as chains on their whole state space, with every source told apart."""

from functools import reduce

import numpy as np
from scipy import stats

from tests.oracles.chain import count_fields, stationary
from tests.oracles.laws import moment, poisson_weights


def count_blocks(spec, most):
    """d[k][i][j], where the last k stands for all counts from there on."""
    match spec["type"]:
        case "dbmap":
            return np.array(spec["d"], float)
        case "modulated":
            laws = [count_blocks(law, most).ravel() for law in spec["counts"]]
            table = np.array([np.pad(law, (0, max(map(len, laws)) - len(law))) for law in laws]).T
            return reduce(_together, [np.array(spec["transitions"]) * table[:, None]] * spec.get("sources", 1))
        case "fixed":
            pmf = np.eye(spec["value"] + 1)[-1]
        case "counts":
            pmf = np.array(spec["probabilities"], float)
        case "binomial":
            pmf = stats.binom.pmf(np.arange(spec["trials"] + 1), spec["trials"], spec["probability"])
        case "poisson":
            pmf = stats.poisson.pmf(np.arange(most + 150), spec["mean"])
        case "mixed_poisson":
            exactly, more = poisson_weights(spec["duration"], spec["rate"], most + 150)
            pmf = np.append(exactly, more[-1])
    return pmf[: np.flatnonzero(pmf > 1e-200)[-1] + 1].reshape(-1, 1, 1)


def _together(first, second):
    result = np.zeros((len(first) + len(second) - 1, *np.kron(first[0], second[0]).shape))
    for count, block in enumerate(second):
        result[count : count + len(first)] += np.kron(first, block[None])
    return result


def mean_count(spec):
    if spec["type"] == "mixed_poisson":
        return spec["rate"] * moment(spec["duration"], 1)
    d = count_blocks(spec, 100)
    return float(stationary(d.sum(axis=0)) @ d.sum(axis=2).T @ np.arange(len(d)))


def _server(request, capacity):
    """The blocks of departures, and those of a slot that starts empty. The phase counts the slots left."""
    if "service_slots" not in request:
        blocks = count_blocks(request.get("service", {"type": "fixed", "value": 1}), capacity)
        return blocks, blocks
    slots = count_blocks(request["service_slots"], 0).ravel()[1:]
    return np.array([np.eye(len(slots), k=-1), np.outer(np.eye(len(slots))[0], slots)]), np.tile(
        slots, (1, len(slots), 1)
    )


def slotted_fields(request, capacity):
    """Also returns the probability of a nearly full buffer."""
    d, (busy, empty), report = count_blocks(request["arrival"], capacity), _server(request, capacity), request["report"]
    phases, stages, levels = d.shape[1], busy.shape[1], capacity + 1
    serve, arrive = np.zeros((2, levels, phases * stages, levels, phases * stages))
    ahead, lost = np.zeros((levels, phases, capacity)), np.zeros((levels, phases))
    spread = np.kron(d, np.eye(stages)[None])
    for level in range(levels):
        for count, block in enumerate(busy if level else empty):
            serve[level, :, max(level - count, 0)] += np.kron(np.eye(phases), block)
        for count, rates in enumerate(d.sum(axis=2)):
            room = capacity - level
            admitted = count if count <= room else 0 if request.get("batch_admission") == "complete" else room
            arrive[level, :, level + admitted] += spread[count]
            ahead[level, :, level : level + admitted] += rates[:, None]
            lost[level] += (count - admitted) * rates
    serve, arrive = (matrix.reshape(levels * phases * stages, -1) for matrix in (serve, arrive))
    law = stationary(serve @ arrive)
    met = (law @ serve).reshape(levels, phases, stages)
    places = np.einsum("lis,lin->ns", met, ahead)
    throughput, pmf, length = places.sum(), law.reshape(levels, -1).sum(axis=1), report["max_length"] + 1
    overflow = (met.sum(axis=2) * lost).sum()
    fields = {
        "loss_probability": overflow / (overflow + throughput),
        "throughput": throughput,
        **count_fields("number_in_system", pmf, length),
        **count_fields("epochs.departure", places.sum(axis=1) / throughput, length),
    }
    if request["arrival"]["type"] == "mixed_poisson" and d[-1].sum() > 1e-40:
        fields["loss_probability"] = 1 - throughput / mean_count(request["arrival"])
        if fields["loss_probability"] < 1e-5:
            del fields["loss_probability"]
    fields |= _delay_fields("sojourn_time", places / throughput, busy, report, 0)
    single = "service_slots" in request
    return fields | _delay_fields(
        "waiting_time", places[int(single) :] / throughput, busy, report, int(not single)
    ), pmf[-3:].sum()


def _delay_fields(path, places, busy, report, shift):
    """Serve the packets ahead slot by slot."""
    tails = [places.sum()]
    while tails[-1] > 1e-24 * tails[min(shift, len(tails) - 1)]:
        after = np.zeros_like(places)
        for count, block in enumerate(busy[: len(places)]):
            after[: len(places) - count] += places[count:] @ block
        places = after
        tails.append(places.sum())
    tails = np.array(tails[shift:])
    fields = {
        f"{path}.mean": tails.sum(),
        f"{path}.variance": tails @ (2 * np.arange(len(tails)) + 1) - tails.sum() ** 2,
    }
    return fields | {
        f"{path}.tail.{index}.probability": tails[int(t)] if t < len(tails) else 0.0
        for index, t in enumerate(report.get("times", []))
    }
