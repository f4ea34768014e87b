"""LAPACK by bare addresses, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from soilc_geo.geostats.cholesky import packing, whiten_blocks


@pytest.mark.parametrize("columns", [1, 3, 50])
def test_blocks_of_any_size_are_whitened_by_their_own_factors(columns):
    rng, sizes = np.random.default_rng(0), [1, 2, 3, 80, 7, 159, 1]
    blocks = [np.cov(rng.normal(size=(n, 2 * n + 2))).reshape(n, n) for n in sizes]
    packed = np.concatenate([each.take(packing(len(each))[0]) for each in blocks])
    rows = rng.normal(size=(sum(sizes), columns))
    white = rows.copy()
    whiten_blocks(packed, sizes, white)
    start = row = 0
    for n, factor in zip(sizes, map(np.linalg.cholesky, blocks), strict=True):
        assert_allclose(factor @ white[row : row + n], rows[row : row + n], atol=1e-10)
        assert_allclose(packed[start + packing(n)[1]], factor.diagonal())
        start, row = start + n * (n + 1) // 2, row + n


def test_a_singular_block_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        whiten_blocks(np.ones(3), [2], np.ones((2, 1)))
