import pytest

from tests.hunt.families.general_laws import FAMILIES
from tests.hunt.judge import judge


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_one_model_of_each_family(family):
    assert not judge(2, family).faults
