"""The factored columns of the overlap's pseudo-inverse, against their dense matrix."""

import numpy as np
import pytest
from scipy import sparse

from hacc_steps.target.overlap.pseudo_inverse import independent_functions


@pytest.mark.parametrize("values", [[], [0.2, 0.9, 1.0]])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_matrix_between_the_columns_equals_the_dense_product(values, form):
    random, count = np.random.default_rng(0), len(values)
    overlap = np.linalg.qr(random.normal(size=(12, 12)))[0][:, :count] * values
    functions = independent_functions(np.eye(count), overlap, 1e-4)
    matrix, columns = random.normal(size=(12 + count,) * 2), functions.tested(np.eye(12 + count))
    matrix = matrix + matrix.T
    assert functions.between(form(matrix)) == pytest.approx(columns @ matrix @ columns.T, abs=1e-12)
