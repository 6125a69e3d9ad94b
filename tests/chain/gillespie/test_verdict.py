import math

import numpy as np
import pytest
from scipy.special import ndtri

from tests.chain.random_chains import random_study
from uqctmc.chain.dispatch import solve_process, tolerance
from uqctmc.chain.gillespie.estimates import estimate, tally
from uqctmc.chain.gillespie.simulator import WeightedPaths
from uqctmc.chain.gillespie.verdict import COMPARED, compare
from uqctmc.chain.gillespie.weighting import prepare
from uqctmc.chain.process import Process, Stage, TimedRepair
from uqctmc.chain.schedule import make_schedule

FIFTY = np.array([50.0])
UNDAMAGED, DAMAGED, _ = np.eye(3)


def three(repair, damage=0.052963, direct=0.0034414, onward=0.0071084):
    return np.array([[0, damage, direct], [repair, 0, onward], [0, 0, 0]], dtype=float)[:, :, None]


def solved(process, horizons=FIFTY, initial=UNDAMAGED):
    metrics = solve_process(process, horizons, initial, False)
    return np.array([metrics[name][:, 0] for name in COMPARED])


def compared(process, exact, paths, allowed=0.0, seed=0):
    return compare(
        WeightedPaths(prepare(process, FIFTY, UNDAMAGED)),
        exact,
        paths,
        np.random.default_rng(seed),
        allowed,
        1,
    )


def with_indices(shares):
    return np.concatenate([shares, -ndtri(shares)])


def assert_simulates(process, horizons, initial, failure, damaged, allowed=0.0):
    experiment = prepare(process, np.array(horizons, dtype=float), initial)
    found = estimate(experiment, tally(experiment, 200_000, np.random.default_rng(0)))
    for share, expected in (found.failure, failure), (found.damaged, damaged):
        assert (share.error < 0.01 * share.value).all()
        assert (abs(share.value - expected) <= 4 * share.error + allowed * share.value).all()


@pytest.mark.parametrize(
    ("days", "dispersion", "failure", "damaged"),
    [(30, 0.4, 0.158803, 0.0046869), (365, 0.2, 0.165863, 0.0505696), (1095, 1.0, 0.186027, 0.1820075)],
)
def test_lognormal_repair_matches_the_renewal_equations(days, dispersion, failure, damaged):
    work = Stage(np.array([days / 365]), np.array([dispersion]))
    assert_simulates(
        Process(three(0), (TimedRepair(1, 0, (work,)),)), [50], UNDAMAGED, failure, damaged, 1e-3
    )


def test_aftershocks_match_a_stiff_ode_solver():
    schedule = make_schedule(1, omori=[[20_000], [0.05 / 365], [1.1]])
    process = Process(three(365 * math.log(2) / 120), schedule=schedule)
    failure, damaged = [0.0894054, 0.1075858, 0.2595729], [0.9085719, 0.4485794, 0.0358881]
    assert_simulates(process, [0.1, 1, 50], DAMAGED, failure, damaged)


def test_an_exponential_delay_and_work_match_a_chain_with_a_state_for_each():
    stages = Stage.from_mean(np.array([0.5])), Stage.from_mean(np.array([2.0]))
    schedule = make_schedule(1, [0, 10, 30], hazard=[[0], [2], [1]], repair=[[2], [0], [1]])
    # Damage in the delay or in the work has the same effect, so the two differ only in their labels.
    expanded = np.zeros((4, 4, 1))
    expanded[0, 2], expanded[2, 1], expanded[1, 0], expanded[1:3, 3] = 1e-3, 2, 0.5, 1e-2
    exact = solved(Process(expanded, schedule=schedule), FIFTY, np.eye(4)[0])
    process = Process(three(0, 1e-3, 0, 1e-2), (TimedRepair(1, 0, stages),), schedule)
    assert_simulates(process, FIFTY, UNDAMAGED, exact[0], exact[1])


@pytest.mark.parametrize(("kind", "studies"), [("seismic", 150), ("wild", 150), ("timed", 30), ("both", 15)])
def test_a_correct_solver_is_borne_out_on_random_chains(kind, studies):
    outcomes, z = [], []
    for seed in range(studies):
        rng = np.random.default_rng(seed)
        process, horizons, initial = random_study(rng, kind)
        exact = solved(process, horizons, initial)
        found = compare(
            WeightedPaths(prepare(process, horizons, initial)), exact, 4000, rng, tolerance(process), 1
        )
        outcomes += list(found.outcome.flat)
        z += list(found.z_score[:2][(found.outcome[:2] == "agrees") & (exact[:2] < 0.9)])
    assert "disagrees" not in outcomes
    assert outcomes.count("unresolved") < 0.02 * len(outcomes)
    assert np.std(z) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("row", range(4), ids=COMPARED)
def test_a_fault_in_any_one_metric_is_found_there(row):
    process = Process(three(8.4))
    exact = solved(process)
    exact[row] *= 1.05
    assert (compared(process, exact, 200_000).outcome[:, 0] == "disagrees").tolist() == list(
        np.arange(4) == row
    )


def test_the_tolerance_is_allowed_on_top_of_the_noise():
    process = Process(three(8.4))
    off = with_indices(1.1 * solved(process)[:2])
    assert (compared(process, off, 100_000, allowed=0.1).outcome == "agrees").all()
    assert (compared(process, off, 100_000, allowed=0.01).outcome == "disagrees").all()


@pytest.mark.parametrize("paths", [1, 2, 30, 100])
def test_too_few_paths_are_unresolved_and_the_number_asked_for_would_do(paths):
    process = Process(three(10, 1e-4, 1e-9, 1e-2))
    for seed in range(20):
        found = compared(process, solved(process), paths, seed=seed)
        assert (found.outcome == "unresolved").all()
    assert (compared(process, solved(process), found.paths_needed).outcome == "agrees").all()


@pytest.mark.parametrize("wrong", [0, 1, math.nan])
def test_a_solver_that_gives_no_rare_event_or_no_number_disagrees(wrong):
    process = Process(three(10, 1e-4, 1e-9, 1e-2))
    assert (compared(process, with_indices(np.full((2, 1), wrong)), 10_000).outcome == "disagrees").all()


def test_an_event_with_no_route_must_have_probability_zero():
    process = Process(three(10, direct=0, onward=0))
    exact = solved(process)
    assert compared(process, exact, 10_000).outcome[:, 0].tolist() == ["impossible", "agrees"] * 2
    exact[0] = 1e-30
    assert compared(process, exact, 10_000).outcome[0, 0] == "disagrees"


def test_beta_is_tested_where_f_rounds_to_one():
    process = Process(three(2, 1, 0.8, 2))
    exact = solved(process)
    assert exact[0, 0] == pytest.approx(1, abs=1e-15)
    assert (compared(process, exact, 20_000).outcome == "agrees").all()
    exact[2] *= 1.03
    assert compared(process, exact, 20_000).outcome[2, 0] == "disagrees"


def test_a_route_through_an_unseen_early_repair_raises_no_false_alarm():
    # The repaired building is by far the likelier to collapse, and one repair in 50,000 ends in time.
    rates = np.zeros((4, 4, 1))
    rates[0, 3], rates[1, 2], rates[2, 3] = 1, 1e-9, 10
    process = Process(rates, (TimedRepair(1, 0, (Stage(np.array([1.0]), np.array([0.56])),)),))
    horizons, initial = np.array([0.1]), np.eye(4)[1]
    experiment, exact = prepare(process, horizons, initial), solved(process, horizons, initial)
    found = compare(WeightedPaths(experiment), exact, 4000, np.random.default_rng(0), 0.01, 1)
    assert found.accepted_high[0] < exact[0]
    assert found.outcome[0] == "unresolved"


@pytest.mark.parametrize(
    ("rates", "initial", "horizon"),
    [(three(0, 7e-9, 2e-8, 2.74), [0.004, 0.996, 0], 5.1), (three(0, 1e-8, 1.12, 0), [0.34, 0.66, 0], 9.5)],
    ids=["damaged", "undamaged"],
)
def test_rare_survivors_in_a_perilous_starting_state_raise_no_false_alarm(rates, initial, horizon):
    case = Process(rates), np.array([horizon]), np.array(initial)
    experiment, exact = prepare(*case), solved(*case)
    for seed in range(20):
        found = compare(WeightedPaths(experiment), exact, 4000, np.random.default_rng(seed), 0, 1)
        assert "disagrees" not in found.outcome
        assert abs(found.z_score[1]) < 4


def test_a_rare_damaged_start_is_resolved():
    case = Process(three(0.5, 1e-12, 1e-12, 1e-3)), np.array([0.1, 1]), np.array([1 - 1e-8, 1e-8, 0])
    assert (
        compare(WeightedPaths(prepare(*case)), solved(*case), 4000, np.random.default_rng(0), 0, 1).outcome
        == "agrees"
    ).all()
