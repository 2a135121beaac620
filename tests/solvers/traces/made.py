"""Seeded traces of known kinds. The generators share no code with the solvers."""

import numpy as np

from solvers.traces.trace import Trace


def at(seconds, sizes=None, durations=None):
    times = np.sort(np.rint(np.asarray(seconds, float) * 1e9).astype(np.int64))
    return Trace(times - times[0], None if sizes is None else np.asarray(sizes, np.int64), durations)


def poisson(count, seed=0, rate=100.0):
    return np.random.default_rng(seed).exponential(1 / rate, count).cumsum()


def in_spells(rng, lengths, rates):
    """Poisson arrivals at rates[i] for lengths[i] seconds."""
    counts = rng.poisson(lengths * rates)
    starts = np.repeat(lengths.cumsum() - lengths, counts)
    return np.sort(starts + rng.random(counts.sum()) * np.repeat(lengths, counts))


def mmpp(cycles, stays, rates, seed=0):
    """The phases come in turn."""
    rng = np.random.default_rng(seed)
    return in_spells(rng, rng.exponential(np.tile(stays, cycles)), np.tile(rates, cycles))


def heavy_on_off(sources, seconds, shape=1.4, seed=0, paced=False):
    """Sources with Pareto periods, on for a fifth of the time, at 100 arrivals a second."""
    rng, parts = np.random.default_rng(seed), []
    for _ in range(sources):
        cycles = int(4 * seconds)
        lengths = (1 + rng.pareto(shape, 2 * cycles)) * np.tile([0.2, 0.05], cycles)
        lengths = np.diff(np.minimum(lengths.cumsum(), seconds), prepend=0)
        if paced:
            on_time = np.arange(0, lengths[1::2].sum(), 0.01)
            parts.append(on_time + lengths[::2].cumsum()[np.searchsorted(lengths[1::2].cumsum(), on_time)])
        else:
            parts.append(in_spells(rng, lengths, np.tile([0.0, 100.0], cycles)))
    return np.sort(np.concatenate(parts))


def frames(count, mean_packets, seed=0, spacing=1e-5):
    """Video at 60 frames a second, each a train of packets."""
    packets = 1 + np.random.default_rng(seed).poisson(mean_packets - 1, count)
    place = np.arange(packets.sum()) - np.repeat(packets.cumsum() - packets, packets)
    return np.repeat(np.arange(count) / 60, packets) + place * spacing


def daily(seconds, mean_rate, swing, seed=0):
    """A rate that peaks at 15:00 of each day."""
    middles = np.arange(30, seconds, 60)
    rates = mean_rate * (1 + swing * np.cos(2 * np.pi * (middles / 86400 - 15 / 24)))
    return in_spells(np.random.default_rng(seed), np.full(len(middles), 60.0), rates)
