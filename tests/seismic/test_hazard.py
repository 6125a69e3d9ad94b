import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr, ndtri

from uqctmc import InputError
from uqctmc.seismic.curves import HazardCurve
from uqctmc.seismic.hazard import HazardTable
from uqctmc.seismic.segments import drawn_levels


def curve(im, rate):
    return HazardCurve.from_points(np.array(im, dtype=float), np.array(rate, dtype=float))


def rates_at(table, *percentiles):
    return np.exp(drawn_levels(table.draw(np.array(percentiles, dtype=float)))[1][:, : len(percentiles)].T)


def test_log_rate_is_linear_in_z_between_and_beyond_the_percentiles():
    base = np.array([1e-2, 1e-3])
    band = HazardTable.of_band({p: curve([1, 2], f * base) for p, f in {5: 0.25, 50: 1, 95: 2}.items()})
    z = ndtri(0.95)
    found = rates_at(band, 5, 50, 95, 100 * ndtr(-z / 2), 100 * ndtr(-2 * z), 100 * ndtr(2 * z))
    assert_allclose(found, np.outer([0.25, 1, 2, 0.5, 1 / 16, 4], base), rtol=1e-11)


def test_a_drawn_curve_never_rises():
    band = HazardTable.of_band({16: curve([1, 2], [0.1, 0.01]), 84: curve([1, 2], [0.1, 0.09])})
    assert_allclose(rates_at(band, 99.9), [[0.1, 0.1]])


def test_a_curve_that_stops_keeps_its_ratio_to_the_nearest_that_goes_on():
    band = HazardTable.of_band(
        {
            5: curve([1, 2, 4], [0.1, 0.01, 0]),
            50: curve([1, 2, 4], [0.3, 0.02, 0.004]),
            95: curve([2, 8], [0.08, 0.005]),
        }
    )
    expected = [[0.1, 0.01, 0.002, 0.0005], [0.3, 0.02, 0.004, 0.001], [1.2, 0.08, 0.02, 0.005]]
    assert_allclose(rates_at(band, 5, 50, 95), expected, rtol=1e-11)


def test_branches_are_drawn_by_weight_from_mild_to_severe():
    branches = [curve([1, 2], [0.5, 0.05]), curve([1, 2], [0.1, 0.01]), curve([1, 2, 3], [0.2, 0.02, 0.01])]
    table = HazardTable.of_branches(branches, [0.1, 0.3, 0.6])
    assert_allclose(rates_at(table, 0, 29, 31, 89, 91, 100)[:, 0], [0.1, 0.1, 0.2, 0.2, 0.5, 0.5])


@pytest.mark.parametrize("count", [3, 10, 12, 49, 200])
def test_a_percentile_on_a_boundary_picks_the_milder_branch(count):
    table = HazardTable.of_branches([curve([1, 2], [k + 1, 0.5]) for k in range(count)], [1 / count] * count)
    ranks = np.arange(1, count + 1)
    assert_allclose(rates_at(table, *(100 * ranks / count))[:, 0], ranks)
    assert_allclose(rates_at(table, *(100 * ranks[:-1] / count + 1e-9))[:, 0], ranks[1:])


def test_unequal_weights_have_the_same_boundaries():
    branches = [curve([1, 2], [rate, 0.5]) for rate in (1, 2, 3)]
    assert_allclose(rates_at(HazardTable.of_branches(branches, [0.7, 0.1, 0.2]), 70, 80)[:, 0], [1, 2])
    assert_allclose(rates_at(HazardTable.of_branches(branches, [0.7, 0.3, 1e-14]), 100)[:, 0], [3])


def test_percentiles_out_of_order_are_refused():
    with pytest.raises(InputError, match=r"out of order: at intensity 2, p5 "):
        HazardTable.of_band({5: curve([1, 2], [0.1, 0.05]), 95: curve([1, 2], [0.2, 0.04])})


@pytest.mark.parametrize(
    ("im", "rate", "message"),
    [
        ([1, 2], [0.1, 0.2], "rises"),
        ([1, 2], [0.1, 0], "fewer than two"),
        ([1, 2], [0.1, np.nan], "not valid"),
    ],
)
def test_bad_curves(im, rate, message):
    with pytest.raises(InputError, match=message):
        curve(im, rate)
