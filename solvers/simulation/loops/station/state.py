"""The arrays that the loops of a single queue work on."""

from typing import NamedTuple

from solvers.numerics import Array
from solvers.simulation.loops.records import Records, record
from solvers.simulation.sampling import Integers

# The purposes of random numbers.
PURPOSES = 15
GAP, MOVE, SERVICE, FIRST_SERVICE, NEW_SERVICE, SETUP, VACATION, UPTIME, REPAIR, FIRST_GAP, FIRST_PHASE = range(11)
PATIENCE, RETRY_CHANCE, RETRY_DELAY, CHOICE = range(11, PURPOSES)
# The kinds of event: those of a server, those of a customer, and the others.
SERVICE_ENDS, SERVER_FAILS, REPAIR_ENDS, SETUP_ENDS, VACATION_ENDS = range(5)
GIVES_UP, LINGER_ENDS, RETRIES = range(5, 8)
ARRIVALS_MOVE, STEP_BEGINS, LOOK_IS_DUE, NOTHING = range(8, 12)
# The rows of `Station.levels`. The first four are for the number in the system. Add `WAITING` for those who wait.
IN_TIME, AT_DEPARTURE, AT_BATCH, AT_ARRIVAL = range(0, 8, 2)
WAITING = 1
IN_ORBIT, IN_BATCH, LEVEL_ROWS = range(8, 11)
# The rows of `Station.delays`.
WAIT, SOJOURN, BUSY_PERIOD = range(3)
# The rows of `Station.by_flow`.
TALLIES = ("offered", "blocked", "lost", "abandoned")
OFFERED, BLOCKED, LOST, ABANDONED = range(len(TALLIES))
# How a visit ends, if its customer is neither `LOST` nor `ABANDONED`.
SERVED, CUT_OFF = range(len(TALLIES), len(TALLIES) + 2)

RULES = record(
    floats="tie linger per_customer retry_chance horizon",
    integers="capacity bulk minimum sources present_at_start",
    flags="shares whole_batches newest_first preempts repeats first_service setup vacations more_vacations fails "
    "in_batches impatient has_deadlines has_speeds fed shows_phase scaled visited later_arrivals silent_start",
)
"""What does not change in a run.

tie                    events this close fall together
bulk, minimum          the most and the fewest customers in one service, which is `in_batches` if there may be several
linger, per_customer   the wait after which a service starts short of its minimum, and the work that each customer adds
sources                0 for open arrivals
shares                 processor sharing
whole_batches          whether a batch of arrivals that does not fit is turned away whole
newest_first           LCFS, which may also be one that `preempts`, and then `repeats` a service from its start
more_vacations         whether a server that returns to no work leaves again
has_deadlines          whether those who wait are `impatient`, or have a `linger`
fed, shows_phase       whether the arrivals come from `Station.merged`, and whether their phase is tallied
scaled                 whether the steps of a schedule set the pace of the arrivals; a feed sees to that itself
visited                whether each look brings a visitor
later_arrivals         whether the arrivals go on during a visit, which is cut off at the time `horizon`
silent_start           whether nobody could arrive at time 0, so that a visitor then comes alone
"""

STATE = record(
    floats="now gap_left uptime_left busy_since attained scale serving_time abandoned_time",
    integers="phase flow present waiting interrupted overdue orbit head tail free unused scheduled timers deadlines "
    "servers wanted idle setting_up broken sent_back admitted to_open to_admit room_in_batch just_left "
    "next_look next_step visitor behind_visitor visit_ends events last_event moves last_move "
    "offered lost abandoned served busy_periods looked",
    flags="must_return must_restart restaffing visiting busy paused counting counting_busy",
)
"""
gap_left               the time to the next move of the arrivals, on their own clock: see `pace`
uptime_left            the time of serving, summed over the servers, until the next failure
attained               the work that a job would have had, if it had been in service all along
scale, wanted          the factor on the arrivals and the servers, in the present step of a schedule
abandoned_time         the waits of those who gave up
flow, counting         of the last move: whose customers it brings, and whether it belongs in the figures
counting_busy          whether the busy period under way does
interrupted, overdue   those of the `waiting` whose service has begun, and those whose linger is over
head, tail             the ends of the line
free, unused           the list of customer records that were given back, and the first that was never used
scheduled … deadlines  the entries of `calendar`, `timers` and `deadlines`
idle … broken          servers, by what they do; `scheduled` of them serve, unless they are shared
restaffing, sent_back  whether servers are yet to come or go, and the customers of one that went, yet to rejoin the line
to_open, to_admit      servers yet to begin at time 0 or after a preemption, and customers yet to be let in
room_in_batch          how many more of those customers will find room
just_left              those who left at this moment, whose epochs are tallied once time passes
visitor … visit_ends   its record, those behind it in its batch until it is let in, and the pass at which it is cut off
events, moves          passes of the loop and moves of the arrivals; it returns at `last_event` or `last_move`
offered … looked       counts since the log was last read
"""

CUSTOMER = record(
    floats="arrived wait work gives_up_at overdue_at", integers="serial previous next companion flow", flags="overdue"
)
"""A *job* is the customers of one service: a leader, who holds the work left, and a chain of companions.

`serial` rises in the order of arrival, and `previous` and `next` link the line. `wait` is negative until service
first starts, and the two deadlines are infinite from then on. `flow` is `NOBODY` for one left out of the figures.
"""

SIGHTING = record(floats="wait", integers="present orbit phase copies fate")
"""What a look saw. Its visitor stands for this many `copies`, and met its `fate` after this `wait`."""

PART = record(integers="stride phases first_row")
"""An independent part of the arrivals. Its phase is a digit of theirs, and picks a row of `Visitors` from this one."""


class Visitors(NamedTuple):
    """How a typical customer comes. Row 0 of the moves picks a part of the arrivals, and a row of that part a batch."""

    parts: Records
    first_move: Integers
    moves: Records
    weights: Array
    """For each row, the mean number of copies that its visitor stands for. A finite source has it for each idle one."""


class Kept(NamedTuple):
    """Copies of the fields of a `Station` that a visit changes."""

    state: Records
    customers: Records
    calendar: Records
    timers: Records
    deadlines: Records


class Station(NamedTuple):
    """One queue under simulation. `rules` and `state` have one record each."""

    rules: Records
    state: Records
    customers: Records
    calendar: Records
    """The ends of the services under way, by the attained service that completes them."""
    timers: Records
    """The ends of repairs, set-ups and vacations, and the next tries of those in the orbit."""
    deadlines: Records
    """When those in line give up or are overdue. An entry stays when its customer leaves the line, and is then void."""
    speeds: Array
    """Entry n is the speed of each of n busy servers. The last entry repeats."""
    blocks: Array
    taken: Integers
    mean_stay: Array
    """For each phase, the factor on a gap."""
    steady: Array
    """For each phase, the share of its moves that a factor on the arrivals leaves alone. They are listed first."""
    first_move: Integers
    """The moves out of phase i are moves[first_move[i] : first_move[i + 1]]. A last such range picks the start."""
    moves: Records
    merged: Records
    next_move: Integers
    """Those of a `Feed`, which stands in for the four fields above."""
    steps: Records
    looks: Array
    """Rising times at which to log the state. After the last, the run starts again. Empty for one long run."""
    sightings: Records
    """The log of looks."""
    visitors: Visitors
    longest_visit: Integers
    """For each look, the passes after which a visit is cut off."""
    kept: Kept
    delays: Array
    """The log of delays, as [kind, entry]."""
    flow_served: Integers
    """The flow of each wait in that log."""
    by_flow: Array
    """[row, flow] is the number of its customers, for each of `TALLIES`."""
    levels: Array
    """[row, n] is the time spent with n customers, or the number of epochs or batches that saw n."""
    by_phase: Array
    """[n, phase] is the time spent there. The last row takes all higher levels."""
