import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special as scipy_special

from uqctmc.kernels import lanes, special
from uqctmc.kernels.lanes import as_lanes


def applied(function, x):
    @numba.njit
    def loop(source, target):
        for block in range(len(as_lanes(source))):
            as_lanes(target)[block] = function(as_lanes(source)[block])

    result = lanes.empty(len(x))
    loop(lanes.padded(x), result)
    return result[: len(x)]


@pytest.mark.parametrize(
    ("ours", "theirs", "x", "rtol"),
    [
        (special.exp, np.exp, np.linspace(-690, 709, 9001), 1e-15),
        (special.log, np.log, np.r_[np.geomspace(1e-307, 1e307, 5001), np.linspace(0.5, 2, 999)], 1e-15),
        (
            special.mills,
            lambda z: scipy_special.erfcx(z / np.sqrt(2)) * np.sqrt(np.pi / 2),
            np.r_[np.linspace(0, 40, 9001), np.geomspace(40, 1e30, 999)],
            1e-12,
        ),
        (special.normal_cdf, scipy_special.ndtr, np.linspace(-37, 50, 9001), 2e-12),
    ],
)
def test_against_scipy(ours, theirs, x, rtol):
    assert_allclose(applied(ours, x), theirs(x), rtol=rtol)


def test_normal_quantile():
    p = np.r_[0, 1, -0.1, 1.1, np.nan, np.geomspace(1e-315, 0.4, 3001), np.linspace(0.001, 0.999, 999)]
    assert_allclose(special.normal_quantile(p), scipy_special.ndtri(p), rtol=1e-14, atol=1e-16)
    assert special.normal_quantile(1.0, 1e-30) == pytest.approx(-scipy_special.ndtri(1e-30), rel=1e-14)
