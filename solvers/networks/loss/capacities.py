"""The admission of calls at every capacity of one link, for little more than the cost of one solve.

A narrow class's loss saws up and down as a link grows, since each wide call that newly fits takes its room. The least
capacity for a target can therefore be found only by looking at all of them.
"""

import math
from collections.abc import Sequence

import numpy as np

from solvers.networks.loss.link import Link
from solvers.networks.loss.model import Admission, Network
from solvers.networks.loss.product_form import ProductForm, TooManyStates, log_sums
from solvers.networks.loss.reduced_load import reduced_load
from solvers.numerics import Array

_MOST_TERMS = 2e8
"""Groups of states, times capacities, times classes. So many take a few seconds."""
_TERMS_AT_ONCE = 2**18


def summed_by_capacity(network: Network, link: int, members: Sequence[int]) -> dict[int, Admission]:
    """For these classes of one part, exactly, at each capacity from 0 up to that of `link`.

    The rest of the network matters only through the units that its calls hold on the link, so its states are grouped
    by those. It raises `TooManyStates` where that is too costly.
    """
    form, top = ProductForm(network, kept=link), int(network.capacities[link])
    place = form.links.index(link)
    held, group = np.unique(form.states.held[place], return_inverse=True)
    if len(held) > 1 and len(held) * top * (len(members) + 1) > _MOST_TERMS:
        raise TooManyStates
    log_weights = form.log_weights(without=place)
    log_groups = log_sums(group, log_weights)
    within = np.exp(log_weights - log_groups[group])
    # `log_totals` and `here` are by the units that a group leaves free. Their last entry is for one that does not fit.
    alone = form.alone[place]
    log_totals = np.append(alone.log_totals, -math.inf)
    here, elsewhere = {}, {}
    for member in members:
        crosses = place in form.routes[member]
        blocking = alone.blocking_by_capacity(int(network.units[member])) if crosses else np.zeros(top + 1)
        here[member] = Admission.of(np.append(blocking, math.inf))
        elsewhere[member] = _means_by_group(Admission.of(form.blocking(member, without=place)), group, within)

    result = {member: Admission(np.empty(top + 1), np.empty(top + 1)) for member in members}
    chunks = min(math.ceil(len(held) * top / _TERMS_AT_ONCE), top)
    for capacities in np.array_split(np.arange(top + 1), chunks):
        free = np.maximum(capacities[:, None] - held, -1)
        law = _normalised(log_groups + log_totals[free])
        for member, shares in result.items():
            passing = elsewhere[member].admitted
            shares.lost[capacities] = law @ elsewhere[member].lost + (law * here[member].lost[free]) @ passing
            shares.admitted[capacities] = (law * here[member].admitted[free]) @ passing
    return result


def _means_by_group(in_states: Admission, group: Array, within: Array) -> Admission:
    """`within` is the share of each state in its group."""
    return Admission(np.bincount(group, within * in_states.lost), np.bincount(group, within * in_states.admitted))


def _normalised(logs: Array) -> Array:
    """Each row of logarithms of weights as a law."""
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def reduced_by_capacity(network: Network, link: int, members: Sequence[int], at: int) -> dict[int, Admission]:
    """The same by reduced loads, with the other links blocking as they do where `link` has the capacity `at`.

    That is the fixed point itself at that capacity, and near to it at those around it.
    """
    top, crossing = int(network.capacities[link]), network.crossing[link]
    elsewhere = np.zeros(len(network.routes))
    for part in network.with_capacity(link, at).parts():
        elsewhere[part.classes] = reduced_load(part.network).blocking[:, part.links != link].sum(axis=1)
    alone = Link.of(top, (network.erlangs * np.exp(-elsewhere))[crossing], network.units[crossing])
    here = {member: alone.blocking_by_capacity(int(network.units[member])) for member in members if member in crossing}
    return {member: Admission.of(elsewhere[member] + here.get(member, np.zeros(top + 1))) for member in members}
