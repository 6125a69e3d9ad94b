"""The route for large chains, against mpmath, the lanes, and large chains with known answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigvalsh_tridiagonal
from scipy.stats import poisson

from tests.chain import exact
from tests.chain.random_chains import generator, seismic_rates, start_and_horizons, wild_rates
from uqctmc import solve
from uqctmc.chain import large


@pytest.mark.parametrize("seed", range(6))
def test_small_chains_against_mpmath(seed, monkeypatch):
    monkeypatch.setattr(large, "FEWEST_STATES", 2)
    rng = np.random.default_rng(seed)
    Q = generator(seismic_rates(rng))
    initial, (t, *_) = start_and_horizons(rng, len(Q))
    found = solve(Q, t, initial=initial).squeeze("horizon")
    for answers, tolerance in (exact.transient(Q, t, initial), 1e-10), (exact.spectral(Q, t, initial), 1e-8):
        for name, value in answers.items():
            assert_allclose(found[name], value, rtol=tolerance, err_msg=name)


@pytest.mark.parametrize("seed", range(4))
def test_both_routes_agree_with_traps_and_states_out_of_reach(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    chains = [wild_rates(rng) for _ in range(200)]
    Q = np.array([generator(rates) for rates in chains if len(rates) == 3 + seed])
    initial, horizons = start_and_horizons(rng, 3 + seed)
    on_lanes = solve(Q, [0, *horizons, 1e6], initial=initial)
    monkeypatch.setattr(large, "FEWEST_STATES", 2)
    for name, found in solve(Q, on_lanes.horizon, initial=initial).items():
        assert_allclose(found, on_lanes[name], rtol=1e-8, atol=1e-280, err_msg=name)


def test_two_hundred_states_in_a_row_follow_poisson():
    found = solve(generator(np.diag([0.5] * 199, 1)), 50).squeeze("horizon")
    assert_allclose(found.state_probability[:-1], poisson.pmf(range(199), 25), rtol=1e-10)
    assert_allclose(found.failure_probability, poisson.sf(198, 25), rtol=1e-10)  # 1e-105
    assert_allclose(found.mean_time_to_collapse, 398, rtol=1e-12)


def test_the_spectrum_of_a_ladder_of_two_hundred_states():
    Q = generator(np.diag([1.0] * 199, 1) + np.diag([1.02] * 198 + [0], -1))
    symmetric = eigvalsh_tridiagonal(np.diag(Q)[:199], np.full(198, np.sqrt(1.02)))
    found = solve(Q, 50)
    assert_allclose([found.sigma2, found.sigma1], symmetric[-2:], rtol=1e-8)
