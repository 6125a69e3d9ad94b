import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigvalsh_tridiagonal
from scipy.special import gammainc, ndtri, ndtri_exp

from tests.chain import exact
from tests.chain.exact import generator
from uqctmc import InputError, solve, three_state

FRAME = generator([[0, 0.05, 0.003], [8, 0, 0.007], [0, 0, 0]])


def check(result, expected, rtol):
    for name, value in expected.items():
        assert_allclose(result[name].values.squeeze(), value, rtol=rtol, atol=1e-300, err_msg=name)


def stiff_chain(rng, n):
    rates = np.triu(10 ** rng.uniform(-12, -1, (n, n)), 1)
    for i in range(1, n - 1):
        rates[i, rng.integers(i)] = 10 ** rng.uniform(-7, 5)
    return generator(rates)


def test_80_digit_answers(reference):
    for case in reference("solver")["cases"]:
        check(solve(case.pop("Q"), case.pop("horizon")), case, 1e-10)


def test_the_papers_24_figures(reference):
    paper = reference("paper")
    for row in paper["rows"]:
        l01, l02, l12 = row["rates_01_02_12"]
        mu = 365 * np.log(2) / row["median_repair_days"]
        result = solve(three_state(l01 / mu, l02 / mu, l12 / l01, mu=mu), 50)
        for name, printed in row["printed"].items():
            assert result[name].item() == pytest.approx(printed, abs=paper["tolerance"][name])


@pytest.mark.parametrize("seed", range(40))
def test_stiff_chains_against_mpmath(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 7))
    Q, t = stiff_chain(rng, n), 10 ** rng.uniform(-4, 3)
    initial = np.eye(n)[0] if seed % 3 else rng.dirichlet(np.ones(n))
    result = solve(Q, t, initial=initial)
    check(result, exact.transient(Q, t, initial), 1e-10)
    check(result, exact.spectral(Q, t, initial), 1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_horizons_of_whole_years_against_mpmath(seed):
    rng = np.random.default_rng(seed)
    Q, horizons = stiff_chain(rng, 4), [*rng.integers(1, [8, 128, 8192]), 0.5]
    result = solve(Q, horizons)
    for h, t in enumerate(horizons):
        check(result.isel(horizon=[h]), exact.transient(Q, float(t), np.eye(4)[0]), 1e-10)


@pytest.mark.parametrize("t", [1e-6, 1, 300])
def test_a_long_ladder_keeps_its_rarest_entry(t):
    Q = generator(np.diag(np.full(9, 1e-3), 1) + np.diag([*np.full(8, 2.0), 0], -1))
    check(solve(Q, t), exact.transient(Q, t, np.eye(10)[0]), 1e-10)


def test_complex_second_eigenvalue():
    Q = generator([[0, 1, 0, 1e-3], [0, 0, 1, 0], [1, 0, 0, 0], [0, 0, 0, 0]])
    check(solve(Q, 50), exact.spectral(Q, 50, np.eye(4)[0]), 1e-8)


def test_time_zero_is_the_limit_from_above():
    result = solve(FRAME, 0)
    check(result, {"failure_probability": 0, "damaged_fraction": 0, "beta": np.inf, "rho": np.inf}, 0)
    mixed = solve(FRAME, 0, initial=[0.6, 0.2, 0.2])
    check(mixed, {"occupation_fraction": [0.75, 0.25, 0], "state_probability": [0.6, 0.2, 0.2]}, 1e-14)


def test_two_states():
    result = solve([[-1e-9, 1e-9], [0, 0]], 50)
    F = -np.expm1(-5e-8)
    expected = {"failure_probability": F, "beta": -ndtri(F), "beta_spectral": -ndtri(F), "rho": np.inf}
    check(result, expected | {"sigma1": -1e-9, "sigma2": np.nan, "mean_time_to_collapse": 1e9}, 1e-13)
    assert "only one standing state" in result.warnings


@pytest.mark.parametrize("l12", [0.001, 0.3])
def test_no_repair(l12):
    Q = generator([[0, 0.05, 0.003], [0, 0, l12], [0, 0, 0]])
    result = solve(Q, 50)
    check(result, exact.transient(Q, 50, [1, 0, 0]), 1e-10)
    slow, fast = sorted([l12, 0.053])
    check(result, {"sigma1": -slow, "sigma2": -fast, "damaged_fraction_spectral": float(l12 < 0.053)}, 1e-12)


def test_no_collapse():
    a, mu, t = 0.05, 8.0, 3.0
    result = solve(generator([[0, a, 0], [mu, 0, 0], [0, 0, 0]]), t)
    steady = a / (a + mu)
    expected = {
        "damaged_fraction": steady * (1 + np.expm1(-(a + mu) * t) / ((a + mu) * t)),
        "damaged_fraction_spectral": steady,
        "sigma1": 0,
        "sigma2": -(a + mu),
    }
    check(result, expected | dict.fromkeys(["beta", "beta_spectral", "mean_time_to_collapse"], np.inf), 1e-12)
    assert "no way to collapse" in result.warnings


def test_nothing_happens():
    check(solve(np.zeros((3, 3)), 5), {"state_probability": [1, 0, 0], "sigma1": 0, "w0": 1}, 1e-15)


def test_two_traps_repeat_the_eigenvalue_zero():
    Q = generator([[0, 1, 2, 1], [0] * 4, [0] * 4, [0] * 4])
    check(solve(Q, 100), {"failure_probability": 0.25, "sigma1": 0, "sigma2": 0, "w0": np.nan}, 1e-13)


def test_an_unreachable_state_is_not_in_the_spectrum():
    Q = generator([[0, 0.05, 1e-9], [0, 0, 30], [0, 0, 0]])
    result = solve(Q, 100, initial=1)
    expected = {"damaged_fraction": 1, "damaged_fraction_spectral": 1, "sigma1": -30, "qsd": [0, 1, 0]}
    check(result, expected | {"beta": ndtri_exp(-3000), "mean_time_to_collapse": 1 / 30}, 1e-12)


def test_an_unreachable_trap_changes_nothing():
    Q = np.zeros((4, 4))
    Q[np.ix_([0, 1, 3], [0, 1, 3])] = FRAME
    wide, narrow = solve(Q, 50), solve(FRAME, 50)
    check(wide, {name: v.values.squeeze() for name, v in narrow.items() if "state" not in v.dims}, 1e-13)


def test_equal_rates_repeat_sigma1():
    a, t = 0.2, 10.0
    result = solve(generator([[0, a, 0], [0, 0, a], [0, 0, 0]]), t)
    expected = {"failure_probability": 1 - (1 + a * t) * np.exp(-a * t), "damaged_fraction": 1 / 3}
    check(result, expected | {"sigma1": -a, "sigma2": -a, "w0": np.nan, "rho_spectral": np.nan}, 1e-10)
    assert "repeated" in result.warnings


@pytest.mark.parametrize("t", [20, 50, 1e3])
@pytest.mark.parametrize(
    "rates", [[[0, 0.1, 30], [1, 0, 50]], [[0, 30, 0], [0, 0, 30]], [[0, 30, 1], [0, 0, 2]]]
)
def test_survival_that_underflows(rates, t):
    Q = generator([*rates, [0, 0, 0]])
    expected = exact.transient(Q, t, [1, 0, 0])
    result = solve(Q, t)
    check(
        result, {name: expected[name] for name in ("beta", "damaged_fraction", "occupation_fraction")}, 1e-10
    )
    assert result.rho.item() == pytest.approx(expected["rho"], abs=1e-10)  # With equal rates it is near 0.


def test_a_draw_does_not_depend_on_its_neighbours_or_other_horizons():
    rng = np.random.default_rng(0)
    Q = np.array([stiff_chain(rng, 5) for _ in range(70)])
    together = solve(Q, [0, 1, 50])
    for k in range(0, 70, 3):
        for name, alone in solve(Q[k], 50).items():
            assert_array_equal(together.isel(sample=k, horizon=[2])[name], alone)


def test_labels_broadcast_by_name():
    alpha = xr.DataArray([0.1, 0.2], coords={"case": ["a", "b"]})
    epsilon = xr.DataArray([0.1, 1, 10], coords={"epsilon": [0.1, 1, 10]})
    result = solve(three_state(alpha, 1e-3, epsilon), [1, 5], initial="damaged", spectral=False)
    assert result.beta.dims == ("case", "epsilon", "horizon")
    assert "sigma1" not in result
    alone = solve(generator([[0, 0.2, 1e-3], [1, 0, 2], [0, 0, 0]]), 5, initial=1)
    assert result.beta.sel(case="b", epsilon=10, horizon=5).item() == alone.beta.item()


def test_plain_arrays_pair_up_as_in_numpy():
    Q = three_state([1, 2], [3, 4], 1)
    assert Q.dims == ("sample", "from_state", "to_state")
    assert Q.values[:, 0].tolist() == [[-4, 1, 3], [-6, 2, 4]]
    with pytest.raises(InputError, match="cannot be broadcast"):
        three_state([1, 2], [1, 2, 3], 1)


def test_a_labelled_initial_is_read_by_its_labels():
    Q = three_state(0.01, 0.001, 2)
    by_name = {"damaged": 1, "undamaged": 0, "collapsed": 0}
    array = xr.DataArray(list(by_name.values()), coords={"state": list(by_name)})
    for initial in by_name, array, array.to_series():
        assert solve(Q.to_pandas(), 5, initial=initial).identical(solve(Q, 5, initial=1))
    with pytest.raises(InputError, match="Label it"):
        solve(Q, 5, initial=array.assign_coords(state=["damaged", "intact", "collapsed"]))


def test_single_precision():
    found = solve(FRAME.astype(np.float32), 50, initial=np.float32([0.9, 0.1, 0]))
    assert_allclose(found.beta, solve(FRAME, 50, initial=[0.9, 0.1, 0]).beta, rtol=1e-6)


@pytest.mark.parametrize(("m", "up", "down"), [(6, 1e-6, 36.5), (20, 0.01, 10), (49, 0.01, 10)])
def test_sigma2_of_a_ladder_with_equal_repair_rates(m, up, down):
    Q = generator(np.diag([up] * m, 1) + np.diag([down] * (m - 1) + [0], -1))
    symmetric = eigvalsh_tridiagonal(np.diag(Q)[:m], np.full(m - 1, np.sqrt(up * down)))
    check(solve(Q, 1), {"sigma2": symmetric[-2]}, 1e-8)


def test_a_very_long_series_gives_the_right_value_or_nan():
    result = solve(generator(np.diag([0.1] * 100, 1)), [1000, 1e7])
    assert result.failure_probability[0].item() == pytest.approx(gammainc(100, 100), rel=1e-10)
    assert np.isnan([result.beta[1], result.rho[1], result.w0]).all()
    assert "too small even to scale" in result.warnings


def test_an_empty_batch():
    assert solve(np.zeros((0, 3, 3)), [1, 2]).beta.shape == (0, 2)


@pytest.mark.parametrize(
    ("Q", "options", "message"),
    [
        ([[1, -1], [0, 0]], {}, r"Q\[0, 1\] is -1"),
        ([[-1, np.nan], [0, 0]], {}, "is nan"),
        ([[-np.inf, np.inf], [0, 0]], {}, "is inf"),
        ([[np.nan, 1], [0, 0]], {}, "not to zero"),
        ([FRAME, FRAME + np.diag([0, 1e-3, 0])], {}, r"Q\[1, 1, :\] sums to 0.001"),
        ([[-1, 1], [1, -1]], {}, "way out of collapse"),
        ([[0]], {}, "2 to 200 states"),
        ([[1, 2], [3]], {}, "regular array"),
        (FRAME + 0j, {}, "real number"),
        (FRAME, {"horizons": -1}, "a horizon is -1"),
        (FRAME, {"horizons": []}, "list of 1 to"),
        (FRAME, {"initial": 2}, "collapsed state"),
        (FRAME, {"initial": -1}, "from 0 to 1"),
        (FRAME, {"initial": [0.5, 0.4, 0]}, "sum to 1"),
        (three_state(1, 1, 1), {"initial": "damagd"}, "Did you mean 'damaged'"),
    ],
)
def test_bad_input(Q, options, message):
    with pytest.raises(InputError, match=message):
        solve(Q, **{"horizons": 1} | options)
