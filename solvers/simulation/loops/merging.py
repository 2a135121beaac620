"""The loop that merges independent arrivals into one list of moves, in the order of time.

An *emitter* is a BMAP, a renewal process, or one periodic or paced source. Each has one entry in the calendar, for
what it does next. A pass of the loop takes the earliest entry and writes one move, which may bring nobody.
"""

import math
from typing import NamedTuple

from solvers.numerics import Array
from solvers.simulation.compiler import compiled, step
from solvers.simulation.loops import calendar
from solvers.simulation.loops.moves import has_choice, move_by_chance, pace, scaled_chance
from solvers.simulation.loops.records import Records, record
from solvers.simulation.sampling import Integers, draw

# The purposes of random numbers. Those of the renewal processes follow.
EXPONENTIAL, CHANCE, FIRST_RENEWAL = range(3)
# The kinds of emitter.
MARKOVIAN, RENEWAL, PERIODIC, PACED = range(4)
# The kinds of event.
_MOVES, _SENDS, _TURNS_ON, _STARTS = range(4)
# The stages of a spell.
_SETTLING, _COUNTING, _TRAILING = range(3)

EMITTER = record(
    floats="period mean_on mean_off on_left to_send",
    integers="kind flow purpose phase first_phase first_row stride",
    flags="redrawn",
)
"""
period                 the time between the packets of a periodic source, or of a paced one while it is on
on_left, to_send       a paced source's time on until it turns off, and until it next sends
purpose                of a renewal process's gaps; the next purpose is that of its first gap
phase, first_phase     rows of `Merger.first_move`: the present phase, and phase 0
first_row              the row that picks the phase at the start
stride                 what one step of its phase adds to the phase of the sum
redrawn                whether it starts anew in each spell
"""

STATE = record(
    floats="now settle hold silence next_stage sending_ends next_spell horizon",
    integers="written started stage phase step",
    flags="must_return",
)
"""
settle, hold, silence  the lengths of the parts of a spell, as in `Spells`
next_stage             when the present stage of the spell ends
sending_ends           when the offsets of this spell end; those of the next are drawn at `next_spell`
horizon                past this time, all starts again from time 0
written, started       the moves in the list, and the emitters that have been put in the calendar
step                   a step of the schedule that has begun
"""


class Merger(NamedTuple):
    """`state` has one record. `mean_stay` to `moves` are those of `Station`, for all BMAPs in turn.

    `steps` is empty unless a schedule scales the arrivals.
    """

    state: Records
    emitters: Records
    calendar: Records
    blocks: Array
    taken: Integers
    steps: Records
    mean_stay: Array
    steady: Array
    first_move: Integers
    moves: Records
    merged: Records


@step
def _present_step(merger: Merger) -> int:
    state = merger.state[0]
    while merger.steps[state.step + 1].start <= state.now:
        state.step += 1
    return int(state.step)


@step
def _time_to_gain(merger: Merger, gain: float, steady: float) -> float:
    """The time from now in which the clock of an emitter gains this much, as the schedule sets its pace."""
    steps, now = merger.steps, merger.state[0].now
    if len(steps) == 0:
        return gain
    for index in range(_present_step(merger), len(steps) - 1):
        start, rate = max(steps[index].start, now), pace(steady, steps[index].scale)
        if rate > 0:
            whole = rate * (steps[index + 1].start - start)
            if gain < whole:
                return float(start - now + gain / rate)
            gain -= whole
    return math.inf


@step
def _gain_within(merger: Merger, span: float) -> float:
    """What a clock with no steady part gains in this time from now."""
    steps, now = merger.steps, merger.state[0].now
    if len(steps) == 0:
        return span
    index, gain = _present_step(merger), 0.0
    while steps[index].start < now + span:
        gain += steps[index].scale * (min(steps[index + 1].start, now + span) - max(steps[index].start, now))
        index += 1
    return gain


@step
def _stay(merger: Merger, emitter: Records) -> float:
    """The time that a BMAP spends in the phase that it has entered."""
    own_time = draw(merger, EXPONENTIAL) * merger.mean_stay[emitter.phase]
    return _time_to_gain(merger, own_time, merger.steady[emitter.phase])


@step
def _enter_phase(merger: Merger, emitter: Records, row: int) -> Records:
    """Take one of the moves of this row."""
    chance = draw(merger, CHANCE) if has_choice(merger.first_move, row) else 0.0
    if len(merger.steps):
        chance = scaled_chance(chance, merger.steady[row], merger.steps[_present_step(merger)].scale)
    move = move_by_chance(merger.moves, merger.first_move, row, chance)
    merger.state[0].phase += emitter.stride * (emitter.first_phase + move.phase - emitter.phase)
    emitter.phase = emitter.first_phase + move.phase
    return move


@step
def _next_of_paced(merger: Merger, emitter: Records) -> tuple[float, int]:
    """A source that is on sends next, or else it turns off and its clock stands still until it turns on."""
    span = _time_to_gain(merger, emitter.to_send, 0.0)
    if span <= emitter.on_left:
        emitter.to_send, emitter.on_left = emitter.period, emitter.on_left - span
        return span, _SENDS
    span = emitter.on_left
    emitter.to_send -= _gain_within(merger, span)
    emitter.on_left = draw(merger, EXPONENTIAL) * emitter.mean_on
    return span + draw(merger, EXPONENTIAL) * emitter.mean_off, _TURNS_ON


@step
def _first_event(merger: Merger, emitter: Records) -> tuple[float, int]:
    """The time from a random moment to what an emitter does next, and the kind of that event."""
    if emitter.kind == MARKOVIAN:
        _enter_phase(merger, emitter, emitter.first_row)
        return _stay(merger, emitter), _MOVES
    if emitter.kind == RENEWAL:
        return _time_to_gain(merger, draw(merger, emitter.purpose + 1), 0.0), _SENDS
    offset = draw(merger, CHANCE) * emitter.period
    if emitter.kind == PERIODIC:
        return _time_to_gain(merger, offset, 0.0), _SENDS
    emitter.to_send, emitter.on_left = offset, draw(merger, EXPONENTIAL) * emitter.mean_on
    if draw(merger, CHANCE) * (emitter.mean_on + emitter.mean_off) < emitter.mean_off:
        return draw(merger, EXPONENTIAL) * emitter.mean_off, _TURNS_ON
    return _next_of_paced(merger, emitter)


@step
def _later_event(merger: Merger, emitter: Records) -> tuple[float, int]:
    if emitter.kind == MARKOVIAN:
        return _stay(merger, emitter), _MOVES
    if emitter.kind == PACED:
        return _next_of_paced(merger, emitter)
    gap = draw(merger, emitter.purpose) if emitter.kind == RENEWAL else emitter.period
    return _time_to_gain(merger, gap, 0.0), _SENDS


@step
def _schedule(merger: Merger, hole: int, index: int, span: float, kind: int) -> None:
    """An emitter whose offset would outlast the spell starts anew with the next one."""
    state = merger.state[0]
    time = state.now + span
    if merger.emitters[index].redrawn and time >= state.sending_ends:
        time, kind = state.next_spell, _STARTS
    calendar.insert(merger.calendar, hole, time, kind, index)


@step
def _write(merger: Merger, gap: float, batch: int, flow: int, is_first: bool) -> None:
    state = merger.state[0]
    move = merger.merged[state.written]
    move.gap, move.batch, move.flow, move.phase = gap, batch, flow, state.phase
    move.counted, move.is_first = state.stage == _COUNTING, is_first
    state.written += 1


@step
def _begin_spell(state: Records) -> None:
    state.stage, state.next_stage = _SETTLING, state.now + state.settle
    state.sending_ends = state.next_stage + state.hold + state.settle
    state.next_spell = state.sending_ends + state.silence


@step
def _start_emitter(merger: Merger) -> None:
    """Put one more emitter in the calendar. After the last, a move with no gap tells the phase at time 0."""
    state = merger.state[0]
    if state.started == 0:
        state.now, state.step = 0.0, 0
        _begin_spell(state)
        if state.settle == 0:
            state.stage, state.next_stage = _COUNTING, math.inf
    span, kind = _first_event(merger, merger.emitters[state.started])
    _schedule(merger, state.started, state.started, span, kind)
    state.started += 1
    if state.started == len(merger.emitters):
        _write(merger, 0.0, 0, 0, True)


@step
def _end_stage(merger: Merger) -> None:
    state = merger.state[0]
    gap, state.now = max(state.next_stage - state.now, 0.0), state.next_stage
    if state.stage == _SETTLING:
        state.stage, state.next_stage = _COUNTING, state.now + state.hold
    elif state.stage == _COUNTING:
        state.stage, state.next_stage = _TRAILING, state.next_spell
    else:
        _begin_spell(state)
    _write(merger, gap, 0, 0, False)


@step
def _next_event(merger: Merger) -> None:
    state, size = merger.state[0], len(merger.emitters)
    time, kind, index = merger.calendar[0].time, merger.calendar[0].kind, merger.calendar[0].job
    gap, state.now = max(time - state.now, 0.0), time
    emitter = merger.emitters[index]
    batch = _enter_phase(merger, emitter, emitter.phase).batch if kind == _MOVES else int(kind == _SENDS)
    span, kind = _first_event(merger, emitter) if kind == _STARTS else _later_event(merger, emitter)
    calendar.remove(merger.calendar, size, 0)
    _schedule(merger, size - 1, index, span, kind)
    _write(merger, gap, batch, emitter.flow, False)


@compiled
def merge(merger: Merger) -> None:
    """Write moves until the list is full or a block of random numbers is low."""
    state = merger.state[0]
    while not state.must_return and state.written < len(merger.merged):
        if state.started < len(merger.emitters):
            _start_emitter(merger)
        elif merger.calendar[0].time > state.horizon:
            _write(merger, math.inf, 0, 0, False)
            state.started = 0
        elif state.next_stage <= merger.calendar[0].time:
            _end_stage(merger)
        else:
            _next_event(merger)
