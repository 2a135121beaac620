"""Multiclass networks by load-dependent mean value analysis, with so many digits that its subtractions do no harm.

The open classes are summed out of each station's product form term by term, which leaves it other rates of service.
"""

import itertools
from decimal import Decimal, localcontext

_LAST_TERM = Decimal("1e-30")


def _with_open_load(servers, load, most):
    """With n closed customers, for each n: the station's weight, and the mean open customers over their load."""
    weights, alone = [], Decimal(1)
    for closed in range(most + 2):
        total, term, count = Decimal(0), alone, 0
        while term > _LAST_TERM * total:
            total, count = total + term, count + 1
            term *= load * (closed + count) / count / min(closed + count, servers)
        weights.append(total)
        alone /= min(closed + 1, servers)
    return weights, [(closed + 1) * weights[closed + 1] / weights[closed] for closed in range(most + 1)]


def _analysis(populations, think_times, demands, weights):
    """The throughputs and residence times by class, and the law of the closed customers at each station.

    At each `point` n of the lattice, with p_k for the law at station k and s_k(j) for its `slowness` with j present:

        moved    m_rk(j) = s_k(j)·p_k(j − 1 | n − e_r)
        times    R_rk = D_rk·Σ_j j·m_rk(j)
        rates    X_r = n_r / (Z_r + Σ_k R_rk)
        busy     p_k(j | n) = Σ_r X_r·D_rk·m_rk(j), for j from 1; the rest is at 0
    """
    slowness = [[after / before for before, after in itertools.pairwise(each)] for each in weights]
    laws, rates, times = {}, {}, {}
    for point in itertools.product(*(range(population + 1) for population in populations)):
        fewer = {r: laws[(*point[:r], n - 1, *point[r + 1 :])] for r, n in enumerate(point) if n}
        moved = {
            r: [[s * p for s, p in zip(*pair, strict=False)] for pair in zip(slowness, fewer[r], strict=True)]
            for r in fewer
        }
        times = {
            r: [d * sum(j * p for j, p in enumerate(law, 1)) for d, law in zip(demands[r], moved[r], strict=True)]
            for r in fewer
        }
        rates = {r: point[r] / (think_times[r] + sum(times[r])) for r in fewer}
        busy = [
            [sum(rates[r] * demands[r][k] * moved[r][k][j] for r in fewer) for j in range(sum(point))]
            for k in range(len(weights))
        ]
        laws[point] = [[1 - sum(law), *law] for law in busy]
    return rates, times, laws[tuple(populations)]


def mean_values(request):
    stations, classes = request["stations"], request["classes"]
    populations = [each.get("population", 0) for each in classes]
    servers = [10**9 if each.get("discipline") == "infinite_server" else each.get("servers", 1) for each in stations]
    with localcontext(prec=60 + sum(populations)):
        demands = [[Decimal(each["demands"].get(station["name"], 0)) for station in stations] for each in classes]
        arrivals = [Decimal(each.get("arrival_rate", 0)) for each in classes]
        loads = [sum(rate * row[k] for rate, row in zip(arrivals, demands, strict=True)) for k in range(len(stations))]
        weights, stretches = zip(*map(_with_open_load, servers, loads, itertools.repeat(sum(populations))), strict=True)
        rates, times, laws = _analysis(
            populations, [Decimal(each.get("think_time", 0)) for each in classes], demands, weights
        )
        of_open = [sum(p * s for p, s in zip(*pair, strict=True)) for pair in zip(laws, stretches, strict=True)]
        fields, busy = {}, [0] * len(stations)
        for r, each in enumerate(classes):
            rate = rates.get(r, arrivals[r])
            seen = of_open if "arrival_rate" in each else [0] * len(stations)
            residences = times.get(r) or [demand * stretch for demand, stretch in zip(demands[r], seen, strict=True)]
            fields |= {f"classes.{r}.throughput": rate, f"classes.{r}.response_time": sum(residences)}
            for k, residence in enumerate(residences):
                fields[f"stations.{k}.classes.{r}.residence_time"] = residence
                fields[f"stations.{k}.classes.{r}.mean_number"] = rate * residence
                busy[k] += 0 if "discipline" in stations[k] else rate * demands[r][k] / servers[k]
        fields |= {f"stations.{k}.utilization": share for k, share in enumerate(busy)}
        return {path: float(value) for path, value in fields.items()}
