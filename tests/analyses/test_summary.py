"""Each statistic of the summary, against the standard library's and SciPy's on the stored draws."""

import math
import statistics

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.frames import frame
from uqctmc import run

TARGETS = {"beta": 2.1, "rho": 3.05}


@pytest.fixture(scope="module")
def result():
    scenarios = {"as_built": {}, "weak": {"capacity": {"dist": "uniform", "low": 0.05, "high": 0.3}}}
    return run(frame(horizons=[50, 1], scenarios=scenarios, targets=TARGETS, sampling={"n": 20_001}))


@pytest.mark.parametrize("scenario", ["as_built", "weak"])
@pytest.mark.parametrize(
    ("name", "at"),
    [("beta", {"horizon": 1}), ("state_probability", {"horizon": 50, "state": "damaged"}), ("sigma1", {})],
)
def test_each_statistic(result, scenario, name, at):
    draws = result[name].sel(scenario=scenario, **at).values.tolist()
    cuts = statistics.quantiles(draws, n=100, method="inclusive")
    expected = {
        "mean": statistics.fmean(draws),
        "std": statistics.stdev(draws),
        **{f"p{p}": cuts[p - 1] for p in (5, 16, 50, 84, 95)},
        "mean_standard_error": stats.sem(draws),
        "undefined_count": 0,
    }
    found = result["summary"][name].sel(scenario=scenario, **at)
    assert found.statistic.values.tolist() == list(expected)
    assert_allclose(found, list(expected.values()), rtol=1e-11)


@pytest.mark.parametrize(("index", "share"), [("beta", "failure_probability"), ("rho", "damaged_fraction")])
def test_a_predictive_index_is_that_of_the_mean_probability(result, index, share):
    found = result["summary"][f"{index}_predictive"]
    assert_allclose(found, stats.norm.isf(result[share].mean("sample")), rtol=1e-11)
    assert (abs(found - result[index].mean("sample")) > 0.01).all()


def test_the_chances_of_the_targets_are_counted_at_the_longest_horizon(result):
    beta, rho = (result[name].sel(horizon=50) >= target for name, target in TARGETS.items())
    expected = np.transpose([met.mean("sample") for met in (beta, rho, beta & rho)])
    assert 0 < expected[0, 2] < expected[0, :2].min()
    assert_allclose(result["summary"]["target_probability"], expected, rtol=1e-14)


def test_the_standard_error_counts_only_the_draws_that_are_defined():
    rates = [
        {"from": a, "to": b, "per_year": x}
        for a, b, x in [
            ("undamaged", "damaged", 0.1),
            ("damaged", "collapsed", 0.1),
            ("undamaged", "collapsed", 1e-3),
        ]
    ]
    days = {"days": {"dist": "loguniform", "low": 1, "high": 1e4}}
    result = run(frame(horizons=[1], inputs=days, hazard=None, fragility=[], rate=rates))
    defined = [x for x in result["beta_spectral"].values.flat if not math.isnan(x)]
    assert len(defined) < 256
    assert_allclose(
        result["summary"]["beta_spectral"].sel(statistic="mean_standard_error"), stats.sem(defined)
    )
