import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bayesdsge.filters.folding import distinct_forms


@given(st.integers(1, 9), st.integers(0, 12), st.integers(0, 4), st.integers(0, 2**32))
def test_distinct_forms_keep_every_coefficient_in_any_units(rows, products, rank, seed):
    rng = np.random.default_rng(seed)
    units = np.outer(10 ** rng.uniform(-8, 8, rows), 10 ** rng.uniform(-8, 8, products))
    squares = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, products)) * units
    plain = rng.normal(size=(rows, 3))
    forms, mixed = distinct_forms(np.hstack([plain, squares]), 3, leading := seed % (rows + 1))
    assert len(forms) == min(rows, products, rank)
    np.testing.assert_array_equal(mixed[:, :3], plain)
    assert not mixed[:leading, 3 + leading :].any()
    np.testing.assert_allclose(mixed[:, 3:] @ forms / units, squares / units, atol=1e-9)
