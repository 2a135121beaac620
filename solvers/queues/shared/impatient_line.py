"""The wait of one customer in the line of a `ServerPool`, as an absorbing chain.

Its state is the number waiting ahead and the occupancy of all c servers, which runs fastest. The number ahead falls
when a service ends or one of them gives up. Nothing behind the customer matters.
"""

import numpy as np
from scipy import sparse

from solvers.chains.absorbing import AbsorbingChain
from solvers.numerics import Array
from solvers.numerics.kronecker import Sparse, diagonal, kronecker_sum, moving, without_diagonal
from solvers.queues.shared.server_pool import ServerPool


def line_chain(pool: ServerPool, length: int) -> AbsorbingChain:
    """For up to length − 1 ahead. It ends well when the customer's service starts, and badly when it gives up."""
    rates, ahead = pool.saturated, np.arange(length)
    occupancies = len(rates.changing)
    moves = kronecker_sum(
        [
            (diagonal(np.ones(length)), rates.changing),
            (moving(ahead - 1, ahead > 0, length), rates.finishing),
            (moving(ahead - 1, pool.impatience * ahead, length), np.eye(occupancies)),
        ]
    )
    ending = np.pad(rates.finishing.sum(axis=1), (0, (length - 1) * occupancies))
    return AbsorbingChain(moves, ending, np.full(len(ending), pool.impatience))


def followed_by(line: AbsorbingChain, initial: Array, generator: Array) -> AbsorbingChain:
    """`line`, and after its good end a phase-type time. The phases of that time are the first states."""
    phases = len(initial)
    starting = Sparse(line.ending[:, None]) @ Sparse(initial[None])
    moves = sparse.block_array([[without_diagonal(Sparse(generator)), None], [starting, line.moves]], format="csr")
    ending = np.pad(np.maximum(-generator.sum(axis=1), 0), (0, len(line.ending)))
    return AbsorbingChain(moves, ending, np.pad(line.failing, (phases, 0)))
