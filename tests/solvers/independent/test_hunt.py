"""A quick slice of `make hunt`: two models of each kind, and the seeds that once showed a fault."""

import pytest

from tests.hunt import families
from tests.hunt.judge import judge

ONCE_WRONG = [
    (8, families.slots.slotted),
    (33, families.queues.phase_type_servers),
    (67, families.queues.general_service),
    (100, families.queues.stiff_phases),
    (754, families.queues.stiff_phases),
    (748, families.queues.general_service),
    (1032, families.queues.extreme_loads),
    (1271, families.queues.phase_type_servers),
    (679, families.queues.delay_transforms),
    (359, families.queues.delay_transforms),
    (647, families.general_laws.any_pauses),
]
ROUND = len(families.FAMILIES)
ONE_ROUND = [(seed, None) for seed in range(ROUND, 2 * ROUND)]
ANOTHER_ROUND = [pytest.param(seed, None, marks=pytest.mark.slow) for seed in range(ROUND)]


@pytest.mark.parametrize(("seed", "family"), ONE_ROUND + ANOTHER_ROUND + ONCE_WRONG)
def test_a_random_model_agrees_with_its_independent_answer(seed, family):
    verdict = judge(seed, family)
    assert verdict.errors
    assert not verdict.faults, verdict.request
