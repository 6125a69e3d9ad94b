import numba
import numpy as np
import pytest
from scipy.integrate import quad

from tests.chain.true_laws import random_timeline
from uqctmc.chain.dispatch import solve_process
from uqctmc.chain.process import Process
from uqctmc.chain.schedule import make_schedule, repair_finish


@numba.njit
def finish(schedule, start, duration):
    return repair_finish(schedule, 0, start, duration)


def test_rates_follow_their_definition():
    for seed in range(30):
        process, rates_at, _, _ = random_timeline(seed)
        times = np.sort(10 ** np.random.default_rng(seed).uniform(-3, 2, 12))
        found = np.array([process.schedule.at(process.rates, time)[..., 0] for time in times])
        np.testing.assert_allclose(found, [rates_at(time) for time in times], rtol=1e-5, atol=1e-300)


@pytest.mark.parametrize(("start", "duration"), [(0, 0.5), (0.5, 3), (3, 0.01), (4.5, 0.2), (2, 9)])
def test_a_repair_ends_when_its_clock_has_run(start, duration):
    years, speeds = [1, 4, 5, 7], [2, 0, 0, 3]
    end = finish(make_schedule(1, years, repair=np.c_[speeds]), float(start), float(duration))
    assert quad(np.interp, start, end, (years, speeds), points=years)[0] == pytest.approx(duration)


def test_a_halted_repair_never_ends():
    assert finish(make_schedule(1, [0, 1], repair=[[1], [0]]), 0.0, 0.6) == np.inf


def test_a_rate_with_a_kink_that_reaches_zero():
    def damage(capacity):
        return np.array([[0, 1], [0, 0]])[..., None] * np.maximum(1.3 - capacity, 0)

    schedule = make_schedule(1, [0, 10], capacity=[[2], [1]], damage=damage)
    found = solve_process(Process(damage(np.ones(1)), (), schedule), np.array([5.0, 10]), np.eye(2)[0])
    np.testing.assert_allclose(found["failure_probability"][:, 0], [0, -np.expm1(-0.45)], rtol=1e-4)
