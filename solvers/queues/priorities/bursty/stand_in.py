"""A queue with exponential services, which gives the iterations of cut_out.py their start and their derivative.

Each equation for a block E of a cut-out generator has the form

    E = F + Σ_j D_j·∫∫ e^(Q·v)·E·e^(Q′·u)·B_j(du + v) dv,

and plain iteration takes as many rounds as a burst has services. If the batches of class j bring exponential work of
mean θ_j, its term is Γ_j·E·Φ_j with Φ_j = (I − θ_j·Q′)⁻¹, and the equation can be solved outright. With the true
Γ_j, and θ_j as the mean residual work, the two agree in all that is slow.
"""

from collections.abc import Sequence

import numpy as np

from solvers.chains.repeating.cyclic_reduction import cyclic_reduction
from solvers.numerics import Array, gth
from solvers.queues.priorities.bursty.mix import Mix, Stream
from solvers.queues.priorities.bursty.stein import Direct, Doubling

_MOST_UNKNOWNS = 400
"""Up to this many entries of E, they are solved for as one linear system. Past it, the classes share one θ."""


def stand_in(mix: Mix, gammas: Sequence[Array], right: Array) -> Direct | Doubling:
    """What solves E = F + Σ_j Γ_j·E·Φ_j, for the Q′ with the moves `right`."""

    def resolvent(mean: float) -> Array:
        return gth.inverse(mean * right, np.ones(len(right)))

    if len(gammas) > 1 and mix.phases * len(right) <= _MOST_UNKNOWNS:
        phis = [resolvent(source.residual_work) for source in mix.sources]
        return Direct(np.array(gammas), np.array(phis), mix.stationary)
    return Doubling(np.sum(gammas, axis=0), resolvent(mix.residual_work))


def first_guess(mix: Mix) -> tuple[Array, list[Array]]:
    """The rates of Q off its diagonal, and each Γ_j, if all work came in exponential pieces of one mean.

    That queue is a QBD, whose level counts the pieces.
    """
    mean = mix.residual_work
    without_piece, with_piece = zip(*(_moves_by_pieces(stream, mean) for stream in mix.streams), strict=True)
    local = gth.off_diagonal(mix.quiet + sum(without_piece))
    g = cyclic_reduction(np.eye(mix.phases) / mean, local, np.sum(with_piece, axis=0))
    gammas = [mean * up @ g for up in with_piece]
    return gth.off_diagonal(local + sum(gammas) / mean), gammas


def _moves_by_pieces(stream: Stream, mean: float) -> tuple[Array, Array]:
    """The moves of a class's batches that bring no piece, and those that bring one, so that the load stays the same.

    The pieces come with the batches as far as those suffice, and otherwise leave the phase as it is.
    """
    moves, by_size = stream.batches.sum(axis=0), stream.batches.sum(axis=2)
    batch_rates = by_size.sum(axis=0)
    piece_rates = stream.service.mean / mean * (np.arange(1, len(by_size) + 1) @ by_size)
    share = np.minimum(piece_rates / np.where(batch_rates > 0, batch_rates, 1.0), 1.0)[:, None]
    return (1 - share) * moves, share * moves + np.diag(np.maximum(piece_rates - batch_rates, 0))
