import math
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.linalg import expm

from tests.chain.random_chains import BRACED, RARE, five_states, generator, three_states
from uqctmc import InputError, simulate, solve, three_state
from uqctmc.chain.gillespie.estimates import estimate, tally
from uqctmc.chain.gillespie.weighting import prepare
from uqctmc.chain.process import Process

ESTIMATED = (
    "failure_probability",
    "damaged_fraction",
    "beta",
    "rho",
    "state_probability",
    "occupation_fraction",
)


LADDER = generator(np.diag([1e-3] * 5, 1) + np.diag([50, 20, 5, 1, 0], -1))


def assert_near_solver(Q, horizon, initial=0, names=ESTIMATED, paths=50_000):
    found = simulate(Q, horizon, paths=paths, initial=initial, rng=0)
    exact = solve(Q, horizon, initial=initial, spectral=False)
    for name in names:
        close = abs(found[name] - exact[name]) <= 4.5 * found[f"{name}_standard_error"] + 1e-15
        assert (close | (found[name] == exact[name])).all(), name
    return found


@pytest.mark.parametrize("Q", [BRACED, five_states(1e-5)], ids=["3 states", "5 states, weighted"])
def test_intervals_cover_the_exact_value_95_times_in_100(Q):
    experiment = prepare(
        Process((Q - np.diag(Q.diagonal()))[:, :, None]), np.array([50.0]), np.eye(len(Q))[0]
    )
    exact = solve(Q, 50, spectral=False)
    covered = []
    for seed in range(2000):
        _, _, failure, damaged = estimate(experiment, tally(experiment, 500, np.random.default_rng(seed)))
        pairs = (failure, exact.failure_probability.item()), (damaged, exact.damaged_fraction.item())
        covered.append([abs(share.value[0] - value) <= 1.96 * share.error[0] for share, value in pairs])
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.02)


def test_a_rare_collapse_is_estimated_closely():
    found = simulate(RARE, 50, paths=1_000_000, rng=0)
    value, error = found.failure_probability.item(), found.failure_probability_standard_error.item()
    assert found.is_weighted
    assert error < 0.005 * value
    assert abs(value - expm(50 * RARE)[0, 2]) < 4 * error


def test_common_events_get_plain_paths_with_a_binomial_error():
    found = simulate(BRACED, 50, paths=100_001, rng=0)
    value = found.failure_probability.item()
    assert not found.is_weighted
    assert value * 100_001 == pytest.approx(round(value * 100_001), abs=1e-6)
    binomial = math.sqrt(value * (1 - value) / 100_001)
    assert found.failure_probability_standard_error.item() == pytest.approx(binomial, rel=0.06)


@pytest.mark.parametrize(
    ("Q", "horizon", "initial"),
    [
        pytest.param(BRACED, [50, 1, 10, 1], 0, id="horizons in any order"),
        pytest.param(BRACED, np.arange(1, 101), 0, id="many horizons"),
        pytest.param(five_states(1), 50, [0.5, 0.2, 0.1, 0.1, 0.1], id="some start collapsed"),
        pytest.param(five_states(1e-4), [0, 0.1, 30], [1 - 1e-3, 0, 0, 1e-3, 0], id="a rare start"),
        pytest.param(three_states(1e-4, 0, 1e-2, 1e-3), 0.1, 1, id="almost always damaged"),
        pytest.param(three_states(1, 0.5, 3, 2), [1, 20], 0, id="almost all collapse"),
        pytest.param(three_states(1e-100, 0, 1e-100, 1), 5, 0, id="F of 1e-200"),
        pytest.param(generator([[0, 0.01], [0, 0]]), 5, 0, id="two states"),
    ],
)
def test_estimates_match_the_solver(Q, horizon, initial):
    found = assert_near_solver(Q, horizon, initial, paths=20_000)
    assert found.state_probability.sum("state").values == pytest.approx(1)
    assert found.occupation_fraction.sum("state").values == pytest.approx(1)
    assert (found.state_probability.isel(state=-1) == found.failure_probability).all()


@pytest.mark.parametrize(
    "Q", [LADDER, three_states(0.05, 1e-3, 1e-2, 1e20)], ids=["five rare steps", "instant repair"]
)
def test_stiff_chains_are_resolved(Q):
    found = assert_near_solver(Q, 50, names=ESTIMATED[:4])
    for name in ESTIMATED[:2]:
        assert found[f"{name}_standard_error"] < 0.03 * found[name]


def test_damaged_time_and_collapse_time_follow_their_closed_forms():
    # With no repair, and collapse at one rate from both states, the time damaged is what follows the damage.
    rate, collapse, horizon = 2e-4, 3e-6, 50
    found = simulate(three_states(rate, collapse, collapse, 0), horizon, paths=200_000, rng=0)
    mean = horizon + math.expm1(-rate * horizon) / rate
    deviation = math.sqrt(horizon**2 - 2 * mean / rate - mean**2)
    assert found.damaged_time_std.item() == pytest.approx(deviation, rel=0.01)
    longer = -np.expm1(-rate * (horizon - found.damaged_time.values))
    assert found.damaged_time_exceedance.values == pytest.approx(longer, rel=0.03, abs=1e-15)
    sooner = -np.expm1(-collapse * found.collapse_time.values)
    assert found.collapse_time_probability.values == pytest.approx(sooner, abs=0.01 * sooner[-1])


def test_instant_repairs_are_counted_as_a_poisson_process():
    found = simulate(three_states(0.06, 0.01, 0, 1e9), 50, paths=100_000, rng=0)
    assert abs(found.repair_count.item() - 3) < 4 * found.repair_count_standard_error.item() < 0.03
    poisson = stats.poisson.pmf(found.repairs.values, 3)
    assert found.repair_count_probability.values == pytest.approx(poisson, abs=0.006)


def test_whole_paths_are_unweighted_and_run_to_the_horizon_or_to_collapse():
    assert simulate(RARE, 50, paths=100, rng=0).path_state.max() == 0
    found = simulate(three_states(0.2, 0.01, 0.1, 1), 50, paths=100, rng=0)
    endings = set()
    for time, state in zip(found.path_time.values, found.path_state.values, strict=True):
        time, state = time[np.isfinite(time)], state[np.isfinite(state)]
        assert (time[0], state[0]) == (0, 0)
        assert (np.diff(time) > 0).all()
        assert np.diff(state[:-1]).all()
        endings.add((time[-1] == 50, state[-1] == 2))
    assert endings == {(True, False), (False, True)}
    busy = simulate(three_states(100, 0, 0, 100), 50, paths=3, rng=0).path_time
    assert (busy < 50).all()


def test_an_impossible_event_has_no_error_and_an_unseen_one_has():
    found = simulate(three_states(1e-3, 0, 0, 1e7), 50, paths=100, rng=0)
    assert found.state_probability.values[0, 1:].tolist() == [0, 0]
    assert found.failure_probability_standard_error == 0
    assert found.state_probability_standard_error.sel(state=1) > 0
    assert "more paths" in found.warnings


def test_with_no_survivor_the_damaged_fraction_is_nan_with_a_reason():
    found = simulate(three_states(1e9, 1e9, 1e9, 1e9), 50, paths=100_000, rng=0)
    assert found.failure_probability == 1
    assert found.damaged_fraction.isnull()
    assert "No path survived" in found.warnings


def test_a_batch_keeps_its_labels_and_saves(tmp_path):
    alpha, epsilon = xr.DataArray([0.01, 0.1], dims="alpha"), xr.DataArray([0.1, 0.5, 1], dims="epsilon")
    found = assert_near_solver(three_state(alpha, 1e-3, epsilon), 10, "damaged", paths=10_000)
    assert found.state_probability.dims == ("alpha", "epsilon", "horizon", "state")
    assert found.state.values.tolist() == ["undamaged", "damaged", "collapsed"]
    assert all({"long_name", "units"} <= set(variable.attrs) for variable in found.data_vars.values())
    found.to_netcdf(tmp_path / "paths.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "paths.nc"), found)


def test_the_seed_decides_every_bit():
    first = simulate(RARE, 50, paths=1000, rng=0)
    xr.testing.assert_identical(first, simulate(RARE, 50, paths=1e3, rng=np.random.default_rng(0)))
    assert first.damaged_fraction != simulate(RARE, 50, paths=1000, rng=1).damaged_fraction


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        simulate(BRACED, 50, paths=paths, rng=0)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(10_000) * 1.2 > peak(1_000_000)


def test_one_path_has_no_standard_error():
    found = simulate(BRACED, 50, paths=1, rng=0)
    assert found.sizes["path"] == 1
    assert "no standard error" in found.warnings


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"Q": BRACED.T}, "way out of collapse"),
        ({"Q": np.zeros((0, 3, 3))}, "no generator"),
        ({"Q": xr.DataArray([BRACED], dims=("path", "i", "j"))}, "'path'.*Rename"),
        ({"horizon": -1}, "horizon is -1"),
        ({"initial": 2}, "collapsed"),
        ({"paths": 0}, "paths is 0"),
        ({"paths": 2.5}, "whole number"),
        ({"paths": True}, "whole number"),
        ({"paths": math.nan}, "whole number"),
        ({"rng": -1}, "rng is -1"),
        ({"paths": 10**12}, r"about 7.0e\+12 jumps.*limit is 1e\+10"),
        ({"Q": three_states(1e7, 0, 1e-3, 1e7)}, r"about 4.9e\+10 jumps"),
        ({"Q": three_states(1e30, 1, 1, 1e30)}, "limit"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"Q": BRACED, "horizon": 50, "paths": 100} | arguments)
