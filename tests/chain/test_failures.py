"""Several failure states."""

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.chain import exact
from tests.chain.random_chains import log_uniform
from tests.chain.true_laws import stage
from uqctmc.chain.dispatch import solve_process
from uqctmc.chain.gillespie.estimates import estimate, tally, whole_paths
from uqctmc.chain.gillespie.weighting import prepare
from uqctmc.chain.process import Process, TimedRepair
from uqctmc.chain.schedule import make_schedule

RATES = np.array([[0, 0.05, 3e-3, 1e-13], [2, 0, 0.02, 1e-11], [0] * 4, [0] * 4])[..., None]
MERGED = np.array([[0, 0.05, 3e-3 + 1e-13], [2, 0, 0.02 + 1e-11], [0] * 3])[..., None]
HORIZONS = np.array([0, 1, 50.0])
SLOPES = np.array([0, 2, 3, 3])[:, None]


def varied(rates, route):
    n = len(rates)
    if route == "timed":
        return Process(
            np.triu(rates[..., 0])[..., None], (TimedRepair(1, 0, (stage(0.3, 0.5),)),), None, n - 2
        )
    options = {
        "flat": {"hazard": 2},
        "aftershocks": {"omori": [[2e3], [1e-3], [1.1]]},
        "capacity": {"capacity": [[1], [0.6]], "damage": lambda c: rates / c ** SLOPES[:n]},
    }
    return Process(
        rates, (), make_schedule(1, [0, 30], **options[route]) if route in options else None, n - 2
    )


@pytest.mark.parametrize("route", ["exact", "flat", "timed", "aftershocks", "capacity"])
def test_every_metric_is_that_of_the_merged_chain(route):
    found = solve_process(varied(RATES, route), HORIZONS, np.array([0.6, 0.3, 0.06, 0.04]))
    for name, values in solve_process(varied(MERGED, route), HORIZONS, np.array([0.6, 0.3, 0.1])).items():
        if name in ("state_probability", "occupation_fraction", "qsd"):
            found[name] = np.add.reduceat(found[name], [0, 1, 2], axis=-2)
        np.testing.assert_allclose(found[name], values, rtol=1e-10, err_msg=name)


@pytest.mark.parametrize("seed", range(6))
def test_each_failure_state_has_its_own_probability_to_full_accuracy(seed):
    rng = np.random.default_rng(seed)
    rates = log_uniform(rng, 1e-12, 1e5, (5, 5)) * (1 - np.eye(5))
    rates[:, 3:] = log_uniform(rng, 1e-20, 1, (5, 2))
    rates[3:] = 0
    found = solve_process(Process(rates[..., None], failures=2), HORIZONS, np.eye(5)[0])["state_probability"]
    with mp.workdps(80):
        Q = mp.matrix(rates.tolist())
        for i in range(5):
            Q[i, i] = -mp.fsum(rates[i])
        expected = [[float(p) for p in mp.expm(Q * t)[0, :]] for t in HORIZONS]
    np.testing.assert_allclose(found[..., 0], expected, rtol=1e-10)


@pytest.mark.parametrize("route", ["aftershocks", "capacity"])
def test_each_failure_state_matches_radau_when_rates_change(route):
    def jacobian(t, _):
        factor = 1 + 2e3 * (1 + t / 1e-3) ** -1.1
        if route == "capacity":
            factor = np.interp(t, [0, 30], [1, 0.6]) ** -SLOPES.T
        return exact.generator(np.triu(RATES[..., 0]) * factor + np.tril(RATES[..., 0])).T

    initial = np.eye(4)[1]
    expected = solve_ivp(
        lambda t, p: jacobian(t, p) @ p,
        (0, 50),
        initial,
        "Radau",
        HORIZONS,
        jac=jacobian,
        rtol=1e-7,
        atol=1e-24,
    )
    found = solve_process(varied(RATES, route), HORIZONS, initial)["state_probability"]
    np.testing.assert_allclose(found[..., 0], expected.y.T, rtol=1e-5)


@pytest.mark.parametrize("route", ["exact", "timed", "aftershocks", "capacity"])
def test_simulated_paths_agree_and_end_in_either_failure(route):
    process, initial, rng = varied(RATES, route), np.eye(4)[0], np.random.default_rng(0)
    solved, experiment = (
        solve_process(process, HORIZONS[1:], initial),
        prepare(process, HORIZONS[1:], initial),
    )
    found = estimate(experiment, tally(experiment, 20_000, rng))
    for share, name in zip(
        found,
        ("state_probability", "occupation_fraction", "failure_probability", "damaged_fraction"),
        strict=True,
    ):
        assert (abs(share.value - solved[name][..., 0]) <= 4 * share.error).all()
    assert (found.states.relative_error[:, 2:] < 0.03).all()
    time, state = whole_paths(experiment, 200, rng)
    assert (state == 2).any()
    assert (time[state == 2] < 50).all()
