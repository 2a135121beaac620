"""Time laws and arrival processes from their JSON."""

import math

import numpy as np
from scipy import stats
from scipy.linalg import block_diag


def atoms(spec):
    """The values and probabilities of a discrete law, or None."""
    if spec["type"] == "deterministic":
        return np.array([float(spec["value"])]), np.ones(1)
    if spec["type"] not in ("discrete", "packets"):
        return None
    values = np.array(
        spec["values"] if "values" in spec else np.array(spec["bytes"]) * 8 / spec["bits_per_second"], float
    )
    weights = np.array(spec.get("weights") or np.ones(len(values)), float)
    return values, weights / weights.sum()


def continuous(spec):
    match spec["type"]:
        case "exponential":
            return stats.expon(scale=spec.get("mean") or 1 / spec["rate"])
        case "erlang" | "gamma":
            shape = spec.get("shape") or spec["stages"]
            return stats.gamma(shape, scale=spec["mean"] / shape)
        case "uniform":
            return stats.uniform(spec["low"], spec["high"] - spec["low"])
        case "lognormal":
            return stats.lognorm(math.sqrt(math.log1p(spec["scv"])), scale=spec["mean"] / math.sqrt(1 + spec["scv"]))
        case "weibull":
            return stats.weibull_min(spec["shape"], scale=spec["mean"] / math.gamma(1 + 1 / spec["shape"]))
        case "pareto":
            return stats.pareto(spec["shape"], scale=spec["minimum"])
    return None


def branches(spec):
    """The weights and laws of a mixture."""
    if spec["type"] == "hyperexponential":
        return np.array(spec["probabilities"]), [{"type": "exponential", "rate": rate} for rate in spec["rates"]]
    return np.array(spec["weights"]) / sum(spec["weights"]), spec["components"]


def phase_type(spec):
    """The initial vector, the sub-generator and the exit rates."""
    match spec["type"]:
        case "exponential" | "erlang":
            stages = spec.get("stages", 1)
            initial = np.eye(stages)[0]
            generator = (np.eye(stages, k=1) - np.eye(stages)) * (spec.get("rate") or stages / spec["mean"])
        case "phase_type":
            initial, generator = np.array(spec["initial"], float), np.array(spec["generator"], float)
            entered = initial @ np.linalg.matrix_power(np.eye(len(initial)) + (generator > 0), len(initial)) > 0
            initial, generator = initial[entered], generator[np.ix_(entered, entered)]
        case _:
            weights, parts = branches(spec)
            forms = [phase_type(part) for part in parts]
            initial = np.concatenate([weight * form[0] for weight, form in zip(weights, forms, strict=True)])
            generator = block_diag(*(form[1] for form in forms))
    exits = -generator.sum(axis=1)
    return initial, generator, np.where(exits > -1e-15 * generator.diagonal(), exits, 0)


def moment(spec, order):
    if order == 0:
        return 1.0
    if table := atoms(spec):
        return float(table[1] @ table[0] ** order)
    if spec["type"] == "pareto":
        return spec["shape"] * spec["minimum"] ** order / (spec["shape"] - order) if spec["shape"] > order else math.inf
    if spec["type"] == "weibull":
        return (spec["mean"] / math.gamma(1 + 1 / spec["shape"])) ** order * math.gamma(1 + order / spec["shape"])
    if law := continuous(spec):
        return float(law.moment(order))
    if spec["type"] == "phase_type":
        initial, generator, _ = phase_type(spec)
        return math.factorial(order) * (initial @ np.linalg.matrix_power(np.linalg.inv(-generator), order)).sum()
    if spec["type"] == "sum":
        first, *others = spec["components"]
        rest = {"type": "sum", "components": others} if len(others) > 1 else others[0]
        return sum(math.comb(order, k) * moment(first, k) * moment(rest, order - k) for k in range(order + 1))
    return sum(weight * moment(part, order) for weight, part in zip(*branches(spec), strict=True))


def sample(spec, rng, count):
    if table := atoms(spec):
        return rng.choice(table[0], count, p=table[1])
    if law := continuous(spec):
        return law.rvs(count, random_state=rng)
    if spec["type"] == "sum":
        return sum(sample(part, rng, count) for part in spec["components"])
    weights, parts = branches(spec)
    return np.choose(rng.choice(len(parts), count, p=weights), [sample(part, rng, count) for part in parts])


def poisson_weights(spec, rate, count):
    """P(n Poisson events within the time) and P(more than n), for n < count, by a dense fixed rule."""
    n = np.arange(count)
    if spec["type"] == "sum":
        (exactly, more), *others = (poisson_weights(part, rate, count) for part in spec["components"])
        for other, other_more in others:
            exactly, more = np.convolve(exactly, other)[:count], more + np.convolve(exactly, other_more)[:count]
        return exactly, more
    if spec["type"] in ("mixture", "hyperexponential"):
        return sum(w * np.array(poisson_weights(part, rate, count)) for w, part in zip(*branches(spec), strict=True))
    if spec["type"] in ("exponential", "erlang", "gamma"):
        shape = spec.get("shape") or spec.get("stages", 1)
        odds = rate * moment(spec, 1) / shape
        ratios = np.append((1 + odds) ** -shape, (n + shape) / (n + 1) * odds / (1 + odds))
        return np.cumprod(ratios)[:-1], stats.beta.cdf(odds / (1 + odds), n + 1, shape)
    if table := atoms(spec):
        times, masses, beyond = *table, 0.0
    else:
        law = continuous(spec)
        end = min(law.isf(1e-280), (2 * count + 900) / rate)
        start = max(law.ppf(1e-60), 1e-30 / rate, 1e-30 * end)
        edges = np.union1d(np.geomspace(start, end, 500), np.linspace(start, end, 150))
        points, weights = np.polynomial.legendre.leggauss(12)
        times = (edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2).ravel()
        masses = (np.diff(edges)[:, None] * weights / 2).ravel() * law.pdf(times)
        times, masses, beyond = np.append(times, start), np.append(masses, law.cdf(start)), law.sf(end)
    exactly = masses @ stats.poisson.pmf(n, rate * times[:, None])
    last = masses @ stats.poisson.sf(count - 1, rate * times) + beyond
    return exactly, np.append(np.cumsum(exactly[:0:-1])[::-1], 0) + last


def arrival_blocks(spec):
    """d[k] of a Markovian arrival process."""
    match spec["type"]:
        case "poisson":
            d = [[[0]], [[spec["rate"]]]]
        case "batch_poisson":
            d = [[[0]], *([[spec["batch_rate"] * share]] for share in spec["batch_probabilities"])]
        case "mmpp":
            d = [spec["generator"], np.diag(spec["rates"])]
        case "on_off":
            on = np.arange(spec["sources"] + 1)
            d = [
                np.diag(on[::-1][:-1] / spec["mean_off"], 1) + np.diag(on[1:] / spec["mean_on"], -1),
                np.diag(on * spec["peak_rate"]),
            ]
        case "map":
            d = [spec["d0"], spec["d1"]]
        case "bmap":
            d = spec["d"]
        case "renewal":
            initial, generator, exits = phase_type(spec["interarrival"])
            d = [generator, np.outer(exits, initial)]
    d = np.array(d, float)
    np.fill_diagonal(d[0], 0)
    np.fill_diagonal(d[0], -d.sum(axis=(0, 2)))
    return d
