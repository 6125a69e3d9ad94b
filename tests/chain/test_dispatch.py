from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import log_ndtr, ndtr

from tests.chain.true_laws import by_radau, by_renewal, random_rates, random_repairs, random_timeline, stage
from uqctmc.chain.dispatch import (
    SPECTRAL,
    cautions,
    rests_on_tails,
    solve_process,
    tolerance,
    undefined_reasons,
)
from uqctmc.chain.process import Process, Rewards, Stage, TimedRepair
from uqctmc.chain.schedule import make_schedule
from uqctmc.chain.solver import explain, solve_rates
from uqctmc.chain.stepped import refinement, stepping
from uqctmc.chain.stepped.mesh import Mesh
from uqctmc.chain.stepped.phases import expand
from uqctmc.kernels.lanes import WIDTH

UNDAMAGED, DAMAGED = np.eye(3)[:2]
OMORI = [[20000], [0.05 / 365], [1.1]]


def frame(repair=0.0, draws=1):
    """The paper's braced frame."""
    rates = np.array([[0, 0.052963, 0.0034414], [repair, 0, 0.0071084], [0, 0, 0]])
    return np.repeat(rates[..., None], draws, axis=2)


def repaired(*stages, schedule=None):
    return Process(frame(draws=len(stages[0].median)), (TimedRepair(1, 0, stages),), schedule)


def written_out(process):
    """The chain of phases as dense damage and repair rates, and the maps from states and back to them."""
    phases, rates = expand(process), process.rates[..., 0]
    rate, entry, n = phases.rate[:, 0], phases.entry[:, 0], len(rates)
    enter, member = np.zeros((2, n, len(rate) + 1))
    enter[-1, -1] = member[-1, -1] = 1
    for i, (first, middle, last) in enumerate(phases.bounds):
        enter[i, first:middle], member[i, first:last] = entry[first:middle], 1
    repair = member.T @ np.tril(rates) @ enter + np.diag(rate, 1)
    for (_, middle, last), target in zip(phases.bounds, phases.target, strict=True):
        repair[last - 1] += rate[last - 1] * (enter[target] - np.eye(len(repair))[last])
        if middle < last:
            repair[middle - 1, middle:last] = rate[middle - 1] * entry[middle:last]
    return member.T @ np.triu(rates) @ enter, repair, enter, member


def test_reference_values_for_lognormal_repair(reference):
    for case in reference("beyond")["lognormal_repair"]:
        process = repaired(stage(case["median_days"] / 365, case["dispersion"]))
        found = solve_process(process, np.array([50.0]), UNDAMAGED)
        for name in "failure_probability", "damaged_fraction":
            assert found[name].item() == pytest.approx(case[name], rel=1e-4)


def test_reference_values_for_aftershocks(reference):
    cases = reference("beyond")["aftershocks"]
    process = Process(frame(365 * np.log(2) / 120), (), make_schedule(1, omori=OMORI))
    found = solve_process(process, np.array([case["horizon"] for case in cases]), DAMAGED)
    for name in "failure_probability", "damaged_fraction":
        np.testing.assert_allclose(found[name][:, 0], [case[name] for case in cases], rtol=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_lognormal_repairs_match_the_renewal_equations(seed):
    process, horizons, initial = random_repairs(seed, (0.2, 1.5))
    found = solve_process(process, horizons, initial, spectral=False)
    for k, horizon in enumerate(horizons):
        failure, occupation = by_renewal(process, 0, horizon, initial)
        if failure < 0.999:
            assert found["failure_probability"][k, 0] == pytest.approx(failure, rel=5e-4, abs=0)
            assert found["damaged_fraction"][k, 0] == pytest.approx(occupation[1:].sum(), rel=5e-4, abs=0)
            np.testing.assert_allclose(found["occupation_fraction"][k, :-1, 0], occupation, atol=2e-4)


@pytest.mark.parametrize("seed", range(10))
def test_timelines_match_radau(seed):
    process, rates_at, horizons, initial = random_timeline(seed)
    probability, occupation = by_radau(rates_at, horizons, initial, process.schedule.years, rtol=1e-6)
    found = solve_process(process, horizons, initial)
    np.testing.assert_allclose(found["failure_probability"][:, 0], probability[:, -1], rtol=1e-4, atol=1e-22)
    np.testing.assert_allclose(found["occupation_fraction"][:, :-1, 0], occupation, rtol=1e-4, atol=1e-22)
    np.testing.assert_allclose(found["state_probability"][..., 0], probability, rtol=1e-4, atol=1e-15)


@pytest.mark.parametrize("seed", [211, 355, 1074, 3236, 3348])
def test_coarse_meshes_that_agree_by_chance_are_not_believed(seed, monkeypatch):
    process, _, horizons, initial = random_timeline(seed)
    found = refinement.stepped_metrics(process, horizons, initial)
    monkeypatch.setattr(refinement, "_TOLERANCE", 1e-6)
    for name, values in refinement.stepped_metrics(process, horizons, initial).items():
        np.testing.assert_allclose(found[name], values, rtol=5e-5, atol=1e-16, err_msg=name)


def test_a_delay_a_timeline_and_aftershocks_together_match_radau():
    years, hazard, speed = [0.5, 2, 6], [1, 3, 0.5], [0, 1, 2]
    schedule = make_schedule(1, years, hazard=np.c_[hazard], repair=np.c_[speed], omori=OMORI)
    process, horizons = repaired(stage(0.3), stage(0.5), schedule=schedule), np.array([1.0, 10])
    damage, repair, enter, member = written_out(process)

    def rates_at(t):
        shaking = np.interp(t, years, hazard) * (1 + 20000 * (1 + t * 7300) ** -1.1)
        return shaking * damage + np.interp(t, years, speed) * repair

    probability, occupation = by_radau(rates_at, horizons, DAMAGED @ enter, years, rtol=1e-6)
    found = solve_process(process, horizons, DAMAGED)
    np.testing.assert_allclose(found["state_probability"][..., 0], probability @ member.T, rtol=1e-4)
    np.testing.assert_allclose(found["occupation_fraction"][..., 0], occupation @ member.T[:-1], rtol=1e-4)


def test_factors_that_move_together_only_change_the_clock():
    schedule = make_schedule(1, [0, 4], hazard=[[0], [2]], repair=[[0], [2]])
    stages = stage(0.5, 0.3), stage(1.0, 0.8)
    found = solve_process(repaired(*stages, schedule=schedule), np.array([2.0, 10]), DAMAGED)
    expected = [by_renewal(repaired(*stages), 0, clock, DAMAGED)[0] for clock in (1, 16)]
    np.testing.assert_allclose(found["failure_probability"][:, 0], expected, rtol=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_slowest_mode_is_that_of_the_chain_of_phases(seed):
    rng = np.random.default_rng(seed)
    repairs = (
        TimedRepair(1, 0, (stage(rng.uniform(0.1, 2)), stage(rng.uniform(0.1, 2), 0.7))),
        TimedRepair(2, rng.integers(2), (stage(rng.uniform(0.1, 2), 0.5),)),
    )
    process = Process(random_rates(rng, 4, 10 ** rng.uniform(-6, 0))[..., None], repairs)
    horizons, initial = np.array([3.0, 50]), np.eye(4)[seed % 3]
    damage, repair, enter, member = written_out(process)
    dense = solve_rates((damage + repair)[..., None], horizons, initial @ enter)
    dense["qsd"] = member @ dense["qsd"]
    found = solve_process(process, horizons, initial)
    for name in set(SPECTRAL) - {"sigma2"}:
        np.testing.assert_allclose(found[name], dense[name], rtol=1e-8, err_msg=name)
    np.testing.assert_allclose(found["mean_time_to_collapse"], dense["mean_time_to_collapse"], rtol=1e-4)
    assert "describe the phases" in explain(found, undefined_reasons(process))


def test_no_slowest_mode_where_it_would_be_the_tail_of_the_repair():
    process = repaired(stage(3.0, 1.0))
    process.rates[0, 2] = 0.5
    found = solve_process(process, np.array([5.0]), UNDAMAGED)
    assert np.isnan(found["sigma1"]).all()
    assert "drags on" in explain(found, undefined_reasons(process))
    assert found["failure_probability"].item() == pytest.approx(by_renewal(process, 0, 5, UNDAMAGED)[0], 1e-4)


@pytest.mark.parametrize("options", [{"years": [0, 20]}, {"omori": [[0], [0.01], [1.1]]}])
def test_a_flat_schedule_gives_the_constant_rate_answer(options):
    horizons = np.array([1.0, 50])
    found = solve_process(Process(frame(2.0), (), make_schedule(1, **options)), horizons, DAMAGED)
    np.testing.assert_equal(found, solve_rates(frame(2.0), horizons, DAMAGED))


def test_a_flat_repair_factor_shortens_a_timed_repair():
    quick = repaired(stage(1.0, 0.5), schedule=make_schedule(1, repair=4.0))
    found, expected = (
        solve_process(p, np.array([2.0]), DAMAGED) for p in (quick, repaired(stage(0.25, 0.5)))
    )
    np.testing.assert_equal(found, expected)


@pytest.mark.parametrize("scale", [1e-12, 1e-3, 1.0, 1e3, 1e6])
@pytest.mark.parametrize("initial", [UNDAMAGED, [0.2, 0.7, 0.1]])
def test_stepping_constant_rates_matches_the_exact_solver(scale, initial):
    """From probabilities of 1e-14 to a survival of exp(−10⁵), with horizons out of order and at 0."""
    rates, horizons = frame(300 / scale) * scale, np.array([50, 0, 0.01, 3, 3])
    found = refinement.stepped_metrics(Process(rates), horizons, np.array(initial))
    exact = solve_rates(rates, horizons, np.array(initial))
    for name, values in found.items():
        np.testing.assert_allclose(values, exact[name], rtol=1e-4, err_msg=name)


@pytest.mark.parametrize(("rate", "p"), [(1e-9, 0.7), (1e-3, 0.7), (1e-3, 1.3), (30.0, 1.1)])
def test_two_states_have_a_closed_form(rate, p):
    def hazard(t):
        return rate * (t + 500 * 0.01 * ((1 + t / 0.01) ** (1 - p) - 1) / (1 - p))

    process = Process(
        np.array([[0, rate], [0, 0]])[..., None], (), make_schedule(1, omori=[[500], [0.01], [p]])
    )
    found = solve_process(process, np.array([50.0]), np.eye(2)[0])
    life = quad(lambda u: np.exp(u - hazard(np.exp(u))), -30, 30, points=range(-20, 25), limit=200)[0]
    assert found["mean_time_to_collapse"].item() == pytest.approx(life, rel=1e-4)
    assert -log_ndtr(found["beta"].item()) == pytest.approx(hazard(50), rel=1e-4, abs=0)
    assert all(np.isnan(found[name]).all() for name in SPECTRAL)
    assert explain(found, undefined_reasons(process)).count("rates change with time") == 1


def test_a_hazard_that_ends_leaves_an_infinite_mean_time():
    process = Process(frame(2.0), (), make_schedule(1, [10, 20], hazard=[[1], [0]]))
    assert solve_process(process, np.array([5.0]), UNDAMAGED)["mean_time_to_collapse"] == np.inf


def test_the_steps_are_of_fifth_order():
    process = Process(frame(0.3, WIDTH) * 5, (), make_schedule(WIDTH, [0, 4], hazard=[[1], [4]]))
    segment = [np.full((1, WIDTH), value) for value in (4.0, 1e3, 1e3)]
    coarse, fine, exact = (
        stepping.march(process, expand(process), DAMAGED[:2], Mesh(steps, *segment)).survivors
        for steps in np.array([[16], [32], [512]])
    )
    assert np.log2(np.abs(coarse - exact).max() / np.abs(fine - exact).max()) == pytest.approx(5, abs=0.3)


def test_what_does_not_settle_is_nan_with_a_reason(monkeypatch):
    monkeypatch.setattr(refinement, "_TOLERANCE", 1e-30)
    monkeypatch.setattr(refinement, "_MOST_STEPS", 1)
    process = Process(frame(2.0), (), make_schedule(1, omori=OMORI))
    found = solve_process(process, np.array([1.0]), DAMAGED)
    assert np.isnan(found["beta"]).all()
    assert "did not settle" in explain(found, undefined_reasons(process))


def test_answers_are_smooth_in_the_dispersion():
    dispersion = np.linspace(0.3, 0.45, 161)
    found = solve_process(repaired(Stage(np.ones(161), dispersion)), np.array([1.0, 50]), DAMAGED)
    for name in "failure_probability", "damaged_fraction":
        for values in found[name]:
            ripple = values - np.polynomial.Polynomial.fit(dispersion, values, 4)(dispersion)
            assert np.abs(ripple).max() < 0.003 * np.ptp(values)


@pytest.mark.parametrize("scheduled", [False, True])
def test_a_draw_does_not_depend_on_its_neighbours(scheduled):
    rng, draws = np.random.default_rng(0), 40
    rates = frame(draws=draws) * rng.lognormal(0, 1, draws)
    work = Stage(rng.lognormal(-1, 1, draws), rng.uniform(0.3, 1.2, draws))
    capacity, factor = rng.choice([1, 0.5, 0.9], draws), rng.choice([0, 1e3], draws)

    def process(part):
        plain = Process(rates, (TimedRepair(1, 0, (work,)),)).take(part)
        schedule = make_schedule(
            len(part), [0, 5], capacity=[np.ones(len(part)), capacity[part]],
            damage=lambda c: plain.rates / (1 + c**4), omori=np.broadcast_arrays(factor[part], 1e-4, 1.1),
        )  # fmt: skip
        return replace(plain, schedule=schedule if scheduled else None)

    horizons = np.array([0.5, 10])
    together = solve_process(process(range(draws)), horizons, DAMAGED)
    for draw in range(0, draws, 4):
        for name, values in solve_process(process([draw]), horizons, DAMAGED).items():
            np.testing.assert_array_equal(values[..., 0], together[name][..., draw], err_msg=name)


def test_the_stated_tolerances():
    plain, ageing = Process(frame(1.0)), Process(frame(1.0), (), make_schedule(1))
    assert [tolerance(p) for p in (plain, ageing, repaired(stage(1, 0.4)))] == [0, 1e-4, 1e-2]


def test_the_collapse_rate_keeps_its_digits_at_both_extremes():
    rates, horizons = np.zeros((2, 2, 4)), np.array([0, 1e-9, 1, 50])
    rates[0, 1] = [0, 1e-20, 0.02, 1e3]
    found = solve_process(Process(rates), horizons, np.eye(2)[0])["collapse_rate"]
    np.testing.assert_allclose(found, np.tile(rates[0, 1], (4, 1)), rtol=1e-12)
    rising = Process(rates, (), make_schedule(4, [0, 50], hazard=[[2], [3]]))
    found = solve_process(rising, horizons, np.eye(2)[0])["collapse_rate"]
    np.testing.assert_allclose(found, np.outer(2 + horizons / 100, rates[0, 1]), rtol=1e-6)


@pytest.mark.parametrize("process", [Process(frame(2.0)), repaired(stage(0.3, 0.5))])
def test_the_collapse_rate_at_time_zero_is_its_limit(process):
    horizons = np.array([0, 1e-7, 50])
    found = solve_process(process, horizons, np.array([0.25, 0.75, 0]))
    first, soon, last = found["collapse_rate"][:, 0]
    assert [first, soon] == pytest.approx([0.25 * 0.0034414 + 0.75 * 0.0071084] * 2, rel=1e-6)
    assert last == pytest.approx(-np.log(found["state_probability"][-1, :2].sum()) / 50, rel=1e-12)
    found = solve_process(process, horizons, np.array([0.5, 0, 0.5]))
    assert found["collapse_rate"][0] == np.inf
    assert "collapse_rate is" in explain(found)


def late_danger(start, dispersion):
    """A repair of median 1, and a hazard that starts later and harms only the damaged state."""
    rates = np.zeros((3, 3, 1))
    rates[1, 2] = 1e-3 / start
    schedule = make_schedule(1, [start, start + 1e-6], hazard=[[0], [1]])
    return Process(rates, (TimedRepair(1, 0, (stage(1, dispersion),)),), schedule)


@pytest.mark.parametrize("dispersion", [0.2, 0.4, 0.8, 1.5])
@pytest.mark.parametrize("score", [-1, 0.5, 1.5, 2.5, 3.47, 4.58, 5.49, 7])
def test_a_late_danger_is_within_one_per_cent_or_has_a_caution(dispersion, score):
    start = np.exp(dispersion * score)
    process, horizons = late_danger(start, dispersion), np.array([1.5 * start])
    found = solve_process(process, horizons, DAMAGED)
    true = 1e-3 / start * quad(lambda t: ndtr(-np.log(t) / dispersion), start, 1.5 * start, epsabs=0)[0]
    warned = "tails" in "".join(cautions(process, DAMAGED, found["beta"], found["rho"], horizons))
    assert warned or found["failure_probability"].item() == pytest.approx(true, rel=0.01, abs=0)
    assert score > 1 or not warned


def test_other_answers_that_rest_on_a_tail_are_found_too():
    late, horizons = late_danger(2.5, 0.2), np.array([10.0])
    late.rates[0, 2] = (
        1e-3  # F no longer rests on the tail, but what the damaged state's collapse costs does.
    )
    assert not rests_on_tails(late, horizons, DAMAGED)
    rewards = Rewards(np.array([[[1.0], [0], [1]]]), np.zeros((1, 3, 1)), np.zeros((1, 1)))
    assert rests_on_tails(replace(late, rewards=rewards), horizons, DAMAGED)

    quick = repaired(stage(1, 0.4))
    quick.rates[1, 2] = 0  # Only a repaired structure can collapse.
    assert rests_on_tails(quick, np.array([0.2]), DAMAGED)


@pytest.mark.parametrize("dispersion", [0.2, 0.6, 1.5])
@pytest.mark.parametrize("initial", [UNDAMAGED, DAMAGED])
def test_an_ordinary_study_does_not_rest_on_a_tail(dispersion, initial):
    process = repaired(stage(0.4, dispersion), stage(0.1, dispersion), schedule=make_schedule(1, omori=OMORI))
    assert not rests_on_tails(process, np.array([0, 0.1, 1, 50]), initial)
