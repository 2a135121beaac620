"""Long products against the plain sums, term by term."""

import numpy as np
import pytest

from solvers.numerics.series import long_products

TERMS = np.arange(1.0, 4301)


@pytest.mark.parametrize(
    ("left", "right", "by_pieces"),
    [
        (TERMS**-1.5, TERMS[:4097] ** -2.5, True),
        (1e-200 * TERMS**-3, np.exp(-np.sqrt(TERMS) / 50), True),
        (0.99**TERMS, 0.98**TERMS, False),
        (TERMS % 2 / TERMS, TERMS % 2 / TERMS, False),
    ],
    ids=["powers", "tiny terms", "a light tail", "zeros between"],
)
def test_every_term_keeps_its_digits(monkeypatch, left, right, by_pieces):
    monkeypatch.setattr(long_products, "_FOURIER_FROM", 4096)
    length = len(TERMS)
    assert (long_products._by_pieces(left, right, length) is not None) == by_pieces
    product = long_products.scalar_product(left, right, length)
    assert product == pytest.approx(np.convolve(left, right)[:length], rel=1e-12, abs=0)
