"""The banded series, against the dense arithmetic that it stands in for."""

import numpy as np
import pytest

from solvers import Bmap, Deterministic, Gamma
from solvers.numerics.exponentials.counting import ArrivalCounter, CountingSemigroup


@pytest.mark.parametrize("law", [Deterministic(1), Gamma(3, 1)], ids=["fixed", "Erlang"])
def test_the_band_holds_all_but_a_share_under_rounding(monkeypatch, law):
    arrival = Bmap.from_on_off(130, 900, 2000, 0.02)

    def counts_and_times():
        counter = ArrivalCounter(arrival.d, 30, [(np.eye(131)[None], np.zeros((131, 131)))], 0.01, orders=0)
        return np.array([series.head for series in counter.read(law.exponentiate(counter.semigroup))])

    banded = counts_and_times()
    monkeypatch.setattr(CountingSemigroup, "_as_banded", lambda *_: None)
    dense = counts_and_times()
    assert np.count_nonzero(banded) < np.count_nonzero(dense) / 1.2
    assert np.allclose(banded, dense, rtol=1e-12, atol=1e-19)
    # What an improbable phase gains from a probable one must not grow: nothing may wrap around the band.
    assert (banded <= dense * (1 + 1e-3)).all()
