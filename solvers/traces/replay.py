"""A trace through a FIFO port, by the simulator's own loop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from solvers.arguments import refuse, require_positive, require_whole
from solvers.errors import Note
from solvers.numerics import Array
from solvers.ports.model import BITS_IN_A_BYTE
from solvers.traces.results import Replay, ReplayBuffer, Tail
from solvers.traces.trace import NANOSECONDS, Trace, Whole

LEVELS = (0.99, 0.999)
_BLOCK = 2**15
"""Packets that are handed to the loop at a time. So few stay in the processor's cache."""
_WHOLE_FLOATS = 2**53
"""Floats hold every whole number up to this."""
_PEAK_ROUNDING = 2**30
"""Rounding may leave the peak backlog short by about one part in this."""
_TAIL_POINTS = 60


@dataclass(frozen=True)
class Outcome:
    """What the packets of a trace met. `waits` are those of the admitted, in seconds and in order of arrival."""

    waits: Array
    peak_backlog: float
    lost: int


def send(
    nanoseconds: Whole,
    sizes: Whole | None,
    bytes_per_second: Fraction | float,
    buffer_bytes: int | None = None,
    hopeless_loss: float = 1.0,
) -> Outcome:
    """Offer packets to an empty port. Without `sizes`, each has one byte.

    Once the drops are sure to exceed the share `hopeless_loss`, it gives up, and counts the rest as lost.
    """
    # The simulator loads numba, which only a run needs.
    from solvers.simulation.loops.port import Packets
    from solvers.simulation.runs.link import Link

    count, waits, admitted = len(nanoseconds), np.empty(len(nanoseconds)), 0

    def keep(_: int, logged: Array, __: Array) -> None:
        nonlocal admitted
        np.divide(logged, NANOSECONDS, out=waits[admitted : admitted + len(logged)])
        admitted += len(logged)

    speed = Fraction(bytes_per_second) / NANOSECONDS
    room = math.inf if buffer_bytes is None else buffer_bytes
    parts = _parts_of_a_byte(speed, room)
    link = Link("fifo", float(speed * parts), float(room * parts), [1.0], keep)
    block = Packets(np.zeros(_BLOCK), np.zeros(_BLOCK, np.int64), np.full(_BLOCK, float(parts)), np.ones(_BLOCK, bool))
    peak = dropped = 0.0
    for first in range(0, count, _BLOCK):
        times = nanoseconds[first : first + _BLOCK]
        packets = Packets(*(column[: len(times)] for column in block))  # type: ignore[arg-type]
        packets.gaps[0] = times[0] - nanoseconds[max(first - 1, 0)]
        np.subtract(times[1:], times[:-1], out=packets.gaps[1:])
        if sizes is not None:
            np.multiply(sizes[first : first + _BLOCK], float(parts), out=packets.sizes)
        peak = max(peak, float(link.offer(packets).max()))
        dropped += link.take_counts()["lost"][0]
        if dropped / count > hopeless_loss:
            break
    link.hand_on()
    return Outcome(waits[:admitted], peak / parts, count - admitted)


def _parts_of_a_byte(bytes_per_nanosecond: Fraction, room: float) -> int:
    """In so many parts of a byte every backlog is a whole number, and no rounding decides whether a packet fits.

    A speed with too many digits for that is left to the loop's own tolerance.
    """
    parts = bytes_per_nanosecond.denominator
    return parts if room < math.inf and 2 * int(room) * parts < _WHOLE_FLOATS else 1


def quantiles(waits: Array, levels: Sequence[float]) -> list[float]:
    """For each level p, the least x with P(wait ≤ x) ≥ p. The levels rise. This reorders `waits`."""
    found, done = [], 0
    for level in levels:
        rank = math.ceil(Fraction(str(level)) * len(waits)) - 1
        waits[done:].partition(rank - done)
        found.append(float(waits[rank]))
        done = rank
    return found


def tail_points(waits: Array) -> Tail:
    """The tail at evenly spaced times, and at evenly spaced logarithms of the probability. This sorts `waits`."""
    waits.sort()
    ranks = np.geomspace(1, len(waits), _TAIL_POINTS // 2).astype(int)
    times = np.union1d(np.linspace(0, waits[-1], _TAIL_POINTS // 2), waits[-np.minimum(ranks + 1, len(waits))])
    beyond = (len(waits) - np.searchsorted(waits, times, side="right")) / len(waits)
    return tuple(zip(times[beyond > 0].tolist(), beyond[beyond > 0].tolist(), strict=True))


def _bytes_per_second(trace: Trace, bits_per_second: float) -> Fraction:
    """The speed as it was written in decimals."""
    require_positive(bits_per_second=bits_per_second)
    longest_wait = trace.require_sizes() * BITS_IN_A_BYTE * NANOSECONDS / bits_per_second
    if not math.isfinite(longest_wait * trace.count):
        refuse("bits_per_second", "large enough for the waits to be finite", bits_per_second)
    return Fraction(str(bits_per_second)) / BITS_IN_A_BYTE


def replay(trace: Trace, bits_per_second: float, buffer_bytes: int | None = None) -> Replay:
    """A packet is dropped if the backlog and its size together exceed `buffer_bytes`."""
    require_whole(1, buffer_bytes=buffer_bytes)
    outcome = send(trace.nanoseconds, trace.sizes, _bytes_per_second(trace, bits_per_second), buffer_bytes)
    waits, loss = outcome.waits, outcome.lost / trace.count
    if not len(waits):
        return Replay(None, None, (), outcome.peak_backlog, loss)
    mean, at_levels = float(waits.mean()), dict(zip(LEVELS, quantiles(waits, LEVELS), strict=True))
    return Replay(mean, at_levels, tail_points(waits), outcome.peak_backlog, loss)


def buffer_for_loss(trace: Trace, bits_per_second: float, loss: float) -> ReplayBuffer:
    """Bisect between a buffer that misses the loss and one that meets it.

    A larger buffer can lose more, as when it admits a large packet that then keeps out several small ones. So the
    result need not be the least that meets the loss.
    """
    speed = _bytes_per_second(trace, bits_per_second)
    if not 0 < loss < 1:
        refuse("loss", "above 0 and under 1, such as 1e-6", loss)

    def meets_the_loss(buffer: int) -> bool:
        return send(trace.nanoseconds, trace.sizes, speed, buffer, hopeless_loss=loss).lost / trace.count <= loss

    misses, meets = 0, math.ceil(send(trace.nanoseconds, trace.sizes, speed).peak_backlog)
    while not meets_the_loss(meets):
        misses, meets = meets, meets + 1 + meets // _PEAK_ROUNDING
    if loss < 1 / trace.count:
        return ReplayBuffer(None, lossless=meets, notes=(_too_rare(trace, loss, meets),))
    while meets - misses > 1:
        middle = (misses + meets) // 2
        if meets_the_loss(middle):
            meets = middle
        else:
            misses = middle
    return ReplayBuffer(meets)


def _too_rare(trace: Trace, loss: float, lossless: int) -> Note:
    return Note(
        "loss_too_rare",
        f"A trace of {trace.count:,} packets cannot show a loss under {1 / trace.count:.3g}, so a buffer for "
        f"{loss:.3g} rests on the model alone. The trace itself loses nothing with {lossless:,} bytes; take no less.",
    )
