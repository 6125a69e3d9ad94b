import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from uqctmc.uq import statistics

PERCENTILES = [0, 5, 16, 50, 84, 95, 100]


def describe(values, size=1000):
    pieces = [np.ascontiguousarray(values[:, k : k + size]) for k in range(0, values.shape[1], size)]

    def only(rows):
        return (np.where(np.isin(range(len(values)), rows)[:, None], piece, 0.5) for piece in pieces)

    return statistics.describe(only, len(values), PERCENTILES, block=500)


@pytest.mark.parametrize("most", [5, 2**17])
@pytest.mark.parametrize("n", [2, 7, 4321])
def test_against_numpy(monkeypatch, n, most):
    monkeypatch.setattr(statistics, "_MOST_GATHERED", most)
    rng = np.random.default_rng(n)
    normal = rng.normal(size=n)
    values = np.array(
        [
            normal,
            np.exp(30 * normal),
            1e9 + normal,
            rng.choice([-1.0, -0.0, 0.0, 3.0], n),
            np.full(n, 0.1),
            np.where(np.arange(n) % 3 == 2, np.nan, normal),
            np.where(np.arange(n) % 3 == 2, -np.nan, -np.abs(normal)),
        ]
    )
    found = describe(values)
    assert_array_equal(found.defined, np.sum(~np.isnan(values), axis=1))
    assert_allclose(found.percentiles, np.nanpercentile(values, PERCENTILES, axis=1), rtol=1e-12)
    assert_allclose(found.mean, np.nanmean(values, axis=1), rtol=1e-12)
    assert_allclose(found.std, np.nanstd(values, axis=1, ddof=1), rtol=1e-7, atol=1e-16)


def test_infinite_values_count_and_nan_does_not():
    inf, nan = np.inf, np.nan
    found = describe(np.array([[1, 2, inf], [inf] * 3, [nan] * 3, [-inf, 0, inf], [nan, 4, nan]]), size=2)
    assert_array_equal(found.mean, [inf, inf, nan, nan, 4])
    assert_array_equal(found.std, [nan] * 5)
    assert_array_equal([found.least, found.most], [[1, inf, nan, -inf, 4], [inf, inf, nan, inf, 4]])
    assert_array_equal(
        found.percentiles[[0, 3, 4]].T, [[1, 2, inf], [inf] * 3, [nan] * 3, [-inf, 0, inf], [4] * 3]
    )
