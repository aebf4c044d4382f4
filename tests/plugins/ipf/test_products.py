"""The sparse products are those of dense arrays, also where a matrix's entries repeat."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from popsynth_ipf.integerizing import products


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 150), st.integers(0, 40), st.integers(1, 70), st.integers(0, 999))
def test_each_product_is_that_of_the_dense_matrix(rows, columns, width, seed):
    rng = np.random.default_rng(seed)
    starts = np.append(0, np.cumsum(rng.integers(10, size=rows) * (columns > 0)))
    entries = rng.integers(-3, 4, starts[-1]), rng.integers(columns or 1, size=starts[-1]), starts
    matrix = sparse.csr_array(entries, (rows, columns), np.float32)
    dense = matrix.toarray()
    right, left = (rng.integers(5, size=(n, width)).astype(np.float32) for n in (columns, rows))
    assert products.product(matrix, right) == pytest.approx(dense @ right)
    assert products.inner_products(matrix) == pytest.approx(dense @ dense.T)
    sums = right.copy()
    products.add_transposed_product(matrix, left, sums)
    assert sums == pytest.approx(right + dense.T @ left)
    chosen, into = rng.integers(rows, size=30), rng.integers(width, size=30)
    summed = products.summed_rows(matrix, chosen, into, width)
    assert summed == pytest.approx(dense[chosen].T @ np.eye(width)[into])
