"""The models of Daigle's "Queueing Theory with Applications to Packet Telecommunication" (2005), as requests."""

import math

import numpy as np

from tests.support import deterministic, erlang, exponential, fixed, gamma

# Table 7.5: the packets a frame, and the probabilities of a step down, of staying, and of a step up.
CHANNEL = [
    (0, 0, 0.972689, 0.027311),
    (0, 0.028507, 0.932727, 0.038766),
    (0, 0.076871, 0.838562, 0.084566),
    (1, 0.030882, 0.932360, 0.036758),
    (1, 0.070049, 0.855469, 0.074482),
    (1, 0.027740, 0.941352, 0.030909),
    (2, 0.011990, 0.975068, 0.012942),
    (4, 0.012731, 0.975884, 0.011385),
    (6, 0.014657, 0.973850, 0.011494),
    (8, 0.007113, 0.991620, 0.001267),
    (12, 0.011199, 0.987589, 0.001212),
    (16, 0.013381, 0.986619, 0),
]
# Table 7.6: the trials and probability of the on phase, the printed mean, and the mean from the printed inputs.
WIRELESS_ROWS = [(6, 0.68376, 804.58, 804.50), (8, 0.76923, 867.99, 867.92), (16, 0.76923, 961.04, 960.96)]


def channel_transitions():
    _, down, _, up = np.array(CHANNEL).T
    return np.diag(down[1:], -1) + np.diag(1 - down - up) + np.diag(up[:-1], 1)


def wireless_link(trials, probability):
    """Example 7.4: files of 150 packets, at 60% of the link's 4.2771747 packets a frame."""
    ending, on_share = trials * probability / 150, 0.6 * 4.2771747 / (trials * probability)
    starting = ending * on_share / (1 - on_share)
    burst = {"type": "binomial", "trials": trials, "probability": probability}
    return {
        "arrival": {
            "type": "modulated",
            "transitions": [[1 - starting, starting], [ending, 1 - ending]],
            "counts": [fixed(0), burst],
        },
        "service": {
            "type": "modulated",
            "transitions": channel_transitions().tolist(),
            "counts": [fixed(row[0]) for row in CHANNEL],
        },
    }


def spaced_multiplexer(sources, load=0.9):
    """Examples 7.1 and 7.2: trains of 8 packets on average, one in every second slot."""
    start = 0.125 * load / (sources - 2 * load)
    transitions = [[1 - start, start, 0], [0, 0, 1], [0.125, 0.875, 0]]
    return {
        "arrival": {
            "type": "modulated",
            "sources": sources,
            "transitions": transitions,
            "counts": [fixed(0), fixed(0), fixed(1)],
        }
    }


def on_off_multiplexer(sources, run=8, load=0.9):
    """Example 7.3 and Figure 1.7: runs of packets in consecutive slots."""
    start = load / (run * (sources - load))
    transitions = [[1 - start, start], [1 / run, 1 - 1 / run]]
    return {
        "arrival": {"type": "modulated", "sources": sources, "transitions": transitions, "counts": [fixed(0), fixed(1)]}
    }


def binomial_multiplexer(lines):
    """Figures 1.6 and 5.4."""
    return {"arrival": {"type": "binomial", "trials": lines, "probability": 0.9 / lines}}


def frames(served, duration):
    """Examples 5.8, 5.9 and 5.11: Poisson arrivals at a load of 0.9, and a batch served in each frame."""
    return {"arrival": {"type": "mixed_poisson", "rate": 0.9 * served, "duration": duration}, "service": fixed(served)}


def branching_erlang(scv):
    """The two-phase law of Example 5.1, with a mean of 1."""
    root = math.sqrt(1 - 2 / (1 + scv))
    first, second, skip = 1 + root, 1 - root, scv * (1 - root)
    return {"type": "phase_type", "initial": [1, 0], "generator": [[-first, first * (1 - skip)], [0, -second]]}


def truncated_geometric(low, high):
    """Example 5.2: message lengths from a geometric law of mean 30, at 300 characters a second."""
    lengths = np.arange(low, high + 1)
    return {"type": "discrete", "values": (lengths / 300).tolist(), "weights": ((29 / 30) ** lengths).tolist()}


SERVICE_LAWS = {
    "D": deterministic(1),
    "E2": erlang(2, 1),
    "M": exponential(1),
    "B1.5": branching_erlang(1.5),
    "G2": gamma(0.5, 1),
}
