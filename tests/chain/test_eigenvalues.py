import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from uqctmc.chain.eigenvalues import eigenvalues


@pytest.mark.parametrize("m", [3, 5, 12, 13])
@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_matrices_built_from_their_eigenvalues(m, size):
    rng = np.random.default_rng(m)
    known = np.arange(m) - m / 2 + rng.uniform(0, 0.5, (70, m))
    vectors = np.eye(m) + rng.normal(0, 0.1, (70, m, m))
    matrices = vectors * known[:, None] @ np.linalg.inv(vectors) * size
    assert_allclose(np.sort(eigenvalues(np.moveaxis(matrices, 0, -1))) / size, known, atol=1e-12)


def test_complex_pairs_and_zeros_among_real_neighbours():
    matrices = np.random.default_rng(0).normal(size=(4, 4, 200))
    matrices[..., 0] = 0
    found = eigenvalues(matrices)
    assert 10 < found.imag.any(axis=1).sum() < 190
    assert_allclose(np.sort(found), np.sort(np.linalg.eigvals(np.moveaxis(matrices, -1, 0))), atol=1e-12)
    assert_array_equal(found, np.vstack([eigenvalues(matrices[..., [k]]) for k in range(200)]))
