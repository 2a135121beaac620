"""The atoms of a class's delays, and the jumps of their densities.

The work found has an atom at 0, and its density jumps at the atoms of the work that can come to an empty server. A
kink of the work at x is one of the delay at x plus each sum of higher services that can come before it ends.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, identity, kron

from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import NO_KINKS, SAME_TIME, Cutoff, Kinks, merged
from solvers.numerics.poisson import poisson_pmf, poisson_reach
from solvers.queues.priorities.bursty.found import WorkFound
from solvers.queues.priorities.bursty.mix import Mix
from solvers.queues.priorities.bursty.tagged import Tagged

_AT_ZERO = Kinks.atoms(np.zeros(1), np.ones(1))
_STEP_AT_ZERO = Kinks.steps(np.zeros(1), np.ones(1))
_PRODUCTS_PER_PAIR = 50
"""A cutoff's budget counts pairs of kinks, each of which takes as long as this many products of a sparse matrix."""
_DEAR_TERMS = 20
"""More terms can stand in for a list of the density's jumps. Here they are dear, so a list may cost so much more."""
_LEAST_CUTOFF = 1e-200
"""Stands for a cutoff of 0, so that it can be divided by."""
_LOG_ODDS = 28.0
"""The uniformized series between two times leaves out e to minus this share of a kink."""


def delay_kinks(tagged: Tagged, cutoff: Cutoff, own_services: int) -> Kinks:
    """Those of the delay cycle of the work found, the services ahead in a batch, and `own_services` more."""
    if cutoff.slope < math.inf:
        cutoff = replace(cutoff, budget=_DEAR_TERMS * cutoff.budget)
    work = merged(_work_kinks(tagged, cutoff, own_services), cutoff)
    if not len(work):
        return NO_KINKS
    if tagged.higher.mix.sources and work.at[-1] > 0:
        work = _through_cycles(tagged.higher.mix, work, cutoff)
    return merged([Kinks(work.at, work.mass.sum(axis=1), work.slope.sum(axis=1))], cutoff)


def _every(cutoff: Cutoff) -> Cutoff:
    """The same time and budget, for factors whose size says nothing of their product's."""
    return Cutoff(cutoff.time, 0.0, 0.0, cutoff.budget)


def _atoms(law: Law, cutoff: Cutoff) -> Kinks:
    """All of a law's atoms up to the cutoff's time."""
    kinks = law.kinks(Cutoff(cutoff.time, 0.0, math.inf))
    return Kinks.atoms(kinks.at, kinks.mass).only(kinks.mass > 0)


def _batch_atoms(mix: Mix, cutoff: Cutoff) -> list[tuple[Array, Kinks]]:
    """Each block D_jn, with the atoms of the work that it brings."""
    found = []
    for stream in mix.streams:
        work, single = _AT_ZERO, _atoms(stream.service, cutoff)
        for block in stream.batches:
            work = work.convolved(single, cutoff) if len(work) and len(single) else NO_KINKS
            if len(work) and block.any():
                found.append((block, work))
    return found


def _found_kinks(found: WorkFound, cutoff: Cutoff) -> list[tuple[Array, Kinks]]:
    """Those of the work found, as pairs of weights over the joint phases and a shape.

    The density starts at the rate at which the server takes up work from 0, and falls where that work can end.
    """
    pairs = [(found.idle, _AT_ZERO)]
    if cutoff.slope < math.inf:
        every = _every(cutoff)
        starts = [(found.idle @ block, work) for block, work in _batch_atoms(found.mix, every)]
        starts += [(service.starts, _atoms(service.law, every)) for service in found.lower]
        pairs.append((sum(service.starts for service in found.lower) - found.idle @ found.mix.quiet, _STEP_AT_ZERO))
        pairs += [(rates, Kinks.steps(work.at, -work.mass)) for rates, work in starts]
    return pairs


def _work_kinks(tagged: Tagged, cutoff: Cutoff, own_services: int) -> list[Kinks]:
    """The same with the services added, for each place in a batch, by the phase of the higher classes."""
    arrival, every = tagged.source.arrival, _every(cutoff)
    pairs = _found_kinks(tagged.found, cutoff)
    single, most_services = tagged.source.service.kinks(every), own_services + arrival.largest_batch - 1
    parts = []
    for weights, shape in pairs:
        for services in range(most_services + 1):
            if not len(shape):
                break
            if services >= own_services:
                rates = arrival.ahead_rates[services - own_services] / arrival.rate
                by_phase = weights.reshape(-1, len(rates)) @ rates
                parts.append(Kinks(shape.at, np.outer(shape.mass, by_phase), np.outer(shape.slope, by_phase)))
            if services < most_services:
                shape = shape.convolved(single, every)
    return parts


def _through_cycles(mix: Mix, work: Kinks, cutoff: Cutoff) -> Kinks:
    """Follow the time at which the work present would be done. It jumps at each arrival, until it is reached."""
    batches = _batch_atoms(mix, _every(cutoff))
    ends = _likely_ends(work, batches, cutoff)
    cutoff.spend(len(ends) * sum(len(atoms) for _, atoms in batches))
    jump = _uniformized(mix, ends, batches)
    mean_steps = mix.event_rate * np.diff(ends, prepend=0.0)
    terms = [poisson_reach(mean, _LOG_ODDS) for mean in mean_steps]
    cutoff.spend(sum(terms) * (jump.nnz + 2 * mix.phases * len(ends)) / _PRODUCTS_PER_PAIR)

    # [end, phase, mass or slope]. Time goes from one end to the next, and takes out what has reached it.
    state = np.zeros((len(ends), mix.phases, 2))
    np.add.at(state, _places(ends, work.at), np.stack([work.mass, work.slope], axis=2))
    reached = np.zeros_like(state)
    for index, (mean, count) in enumerate(zip(mean_steps, terms, strict=True)):
        state = _after_steps(state, jump, poisson_pmf(np.arange(count), mean))
        reached[index], state[index] = state[index], 0
    return Kinks(ends, reached[:, :, 0], reached[:, :, 1])


def _uniformized(mix: Mix, ends: Array, batches: list[tuple[Array, Kinks]]) -> csr_array:
    """One step of the chain on (end, phase), for column vectors. A batch that leads to no listed end is lost."""
    same_end = csr_array(identity(len(ends)))
    jump = kron(same_end, np.eye(mix.phases) + mix.quiet.T / mix.event_rate, "csr")
    for block, atoms in batches:
        jump += kron(_shifts(ends, atoms), csr_array(block.T / mix.event_rate), "csr")
    return jump


def _after_steps(state: Array, jump: csr_array, weights: Array) -> Array:
    """Σ_n weights[n]·jump^n·state."""
    power, total = state.reshape(-1, 2), weights[0] * state
    for weight in weights[1:]:
        power = jump @ power
        total += weight * power.reshape(state.shape)
    return np.asarray(total)


def _likely_ends(work: Kinks, batches: list[tuple[Array, Kinks]], cutoff: Cutoff) -> Array:
    """The times at which a kink may be large enough to list: those of the work, plus that of some batches.

    The chance that n given batches come at all is at most the product of their mean numbers, over n!.
    """
    fastest = [atoms * (cutoff.time * float(block.sum(axis=1).max())) for block, atoms in batches]
    # Each kink is measured in units of the cutoff, so that one of 1 or more must be listed.
    relative = Cutoff(cutoff.time, 1.0, math.inf, cutoff.budget)
    sizes = abs(work.mass).sum(axis=1) / (cutoff.mass + _LEAST_CUTOFF) + abs(work.slope).sum(axis=1) / cutoff.slope
    steps, generations = merged(fastest, _every(cutoff)), [Kinks.atoms(work.at, sizes)]
    while len(steps) and len(generations[-1]):
        later = generations[-1].convolved(steps * (1 / len(generations)), relative)
        generations.append(Kinks.atoms(later.at, np.minimum(later.mass, sizes.sum())))
    cutoff.spend(cutoff.budget - relative.budget)
    keeping_zeros = Cutoff(cutoff.time, -1.0, -1.0)
    return merged(generations, keeping_zeros).at


def _places(ends: Array, times: Array) -> Array:
    """The index of each time among the ends, which it may miss by rounding."""
    return np.searchsorted(ends, times * (1 - 2 * SAME_TIME))


def _shifts(ends: Array, atoms: Kinks) -> csr_array:
    """[later end, end]: the probability that the work of a batch leads from one to the other."""
    times = np.add.outer(ends, atoms.at)
    later = np.minimum(_places(ends, times), len(ends) - 1)
    earlier, atom = np.nonzero(abs(ends[later] - times) <= 4 * SAME_TIME * times)
    return csr_array((atoms.mass[atom], (later[earlier, atom], earlier)), shape=(len(ends), len(ends)))
