"""What must hold for any classes."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import Bmap, Deterministic, Exponential, PriorityClass, Queue, Superposition, solve_priority, solve_queue
from tests.support import close

FEW = settings(max_examples=8, deadline=None, derandomize=True, database=None)
SOURCES = st.builds(
    lambda sources, burst, activity, rate: Bmap.from_on_off(
        sources, burst, burst * (1 / activity - 1), rate / (sources * activity)
    ),
    st.integers(1, 2),
    st.floats(0.2, 8),
    st.floats(0.4, 0.9),
    st.floats(0.02, 0.3),
)


def solved(arrivals, laws, **more):
    pairs = enumerate(zip(arrivals, laws, strict=True))
    return solve_priority([PriorityClass(str(i), each.rate, law, each) for i, (each, law) in pairs], **more).classes


@FEW
@given(st.lists(SOURCES, min_size=2, max_size=3))
def test_with_one_law_of_service_the_order_does_not_change_the_number_present(arrivals):
    law = Deterministic(1)
    present = sum(each.number_in_system.mean for each in solved(arrivals, [law] * len(arrivals)))
    assert present == close(solve_queue(Queue(Superposition(arrivals), law)).number_in_system.mean)


@FEW
@given(SOURCES, SOURCES, st.booleans())
def test_nor_does_it_on_several_servers(first, second, preemptive):
    law = Exponential(1)
    classes = solved([first, second], [law, law], servers=2, preemptive=preemptive)
    together = solve_queue(Queue(Superposition([first, second]), law, servers=2))
    assert sum(each.number_in_system.mean for each in classes) == close(together.number_in_system.mean)


@FEW
@given(SOURCES, SOURCES, st.booleans(), st.integers(1, 2))
def test_a_count_has_the_moments_of_its_own_list(first, second, preemptive, servers):
    count = solved([first, second], [Exponential(0.3), Exponential(0.5)], servers=servers, preemptive=preemptive)[1]
    pmf, values = count.number_in_system.pmf(50), np.arange(50)
    mean = pmf @ values
    assert (count.number_in_system.mean, count.number_in_system.variance) == close((mean, pmf @ (values - mean) ** 2))


@FEW
@given(SOURCES, SOURCES, st.floats(0.1, 9))
def test_preemption_shortens_the_first_class_and_leaves_the_wait_of_the_last(first, second, time):
    laws = [Exponential(1), Exponential(0.7)]
    without, with_it = (solved([first, second], laws, preemptive=flag) for flag in (False, True))
    assert with_it[0].sojourn_time.tail(time) < without[0].sojourn_time.tail(time)
    assert with_it[1].waiting_time.tail(time) == close(without[1].waiting_time.tail(time), 1e-6)
    assert with_it[1].sojourn_time.tail(time) > without[1].sojourn_time.tail(time)
