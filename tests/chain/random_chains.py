"""A few fixed chains, and seeded ones like those of real studies, and well beyond them."""

from dataclasses import replace

import numpy as np

from uqctmc.chain.process import Process, Rewards, Stage, TimedRepair
from uqctmc.chain.schedule import make_schedule


def generator(rates):
    rates = np.array(rates, dtype=float)
    return rates - np.diag(rates.sum(axis=1))


def three_states(damage, direct, onward, repair):
    return generator([[0, damage, direct], [repair, 0, onward], [0, 0, 0]])


def five_states(scale):
    damage = [
        [0, 0.06, 0.02, 0.006, 0.002],
        [0, 0, 0.04, 0.01, 0.004],
        [0, 0, 0, 0.03, 0.01],
        [0, 0, 0, 0, 0.05],
    ]
    rates = scale * np.array([*damage, [0] * 5])
    rates[1:4, 0] = 25, 8, 2
    return generator(rates)


BRACED = three_states(0.052963, 0.0034414, 0.0071084, 365 * np.log(2) / 30)
RARE = three_states(1e-4, 1e-9, 1e-2, 10)


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def seismic_rates(rng):
    """3 to 7 states: worse damage is rarer, and likelier once damaged; repair takes days to a year."""
    n = rng.integers(3, 8)
    exceedance = log_uniform(rng, 1e-7, 3) * np.cumprod([1, 1, *log_uniform(rng, 0.02, 0.9, n - 2)])
    weakening = log_uniform(rng, 1, 5)
    rates, stepwise = np.zeros((n, n)), rng.random() < 0.3
    for i in range(n - 1):
        worse = np.append(np.minimum(exceedance[i + 1 :] * weakening**i, 5), 0)
        rates[i, i + 1 :] = -np.diff(worse)
        if i:
            rates[i, i - 1 if stepwise else 0] = log_uniform(rng, 1, 400)
    return np.abs(rates)


def wild_rates(rng):
    """Any pattern of rates over ten decades, a third of them missing."""
    n = rng.integers(3, 8)
    rates = np.triu(log_uniform(rng, 1e-9, 3, (n, n)), 1) + np.tril(log_uniform(rng, 0.01, 400, (n, n)), -1)
    rates[-1] = 0
    return rates * (rng.random((n, n)) < 0.67)


def start_and_horizons(rng, n):
    initial = np.eye(n)[0 if rng.random() < 0.6 else rng.integers(1, n - 1)]
    if rng.random() < 0.1:
        initial = np.append(log_uniform(rng, 1e-6, 1, n - 1), 0)
    return initial / initial.sum(), np.sort(log_uniform(rng, 0.1, 100, rng.integers(1, 5)))


def with_timed_repairs(rng, rates):
    """The process with each repair lognormal instead, half of them after a delay."""
    repairs = []
    for source, target in np.argwhere(np.tril(rates)):
        stages = [Stage(np.array([1 / rates[source, target]]), rng.uniform(0.2, 1, 1))]
        if rng.random() < 0.5:
            stages.insert(
                0, Stage(log_uniform(rng, 0.01, 1, 1), rng.uniform(0.2, 1, 1) if source % 2 else None)
            )
        repairs.append(TimedRepair(source, target, tuple(stages)))
    return Process(np.triu(rates)[:, :, None], tuple(repairs))


def random_schedule(rng, rates):
    """A timeline whose factors may be 0, with changing capacity or aftershocks or both in some."""
    years = np.sort(log_uniform(rng, 0.05, 100, 4))
    hazard, repair = log_uniform(rng, 0.2, 5, (2, 4, 1)) * (rng.random((2, 4, 1)) < 0.85)
    options = {}
    if rng.random() < 0.5:
        options["omori"] = [
            [log_uniform(rng, 10, 3e4)],
            [log_uniform(rng, 0.01, 1) / 365],
            [rng.uniform(0.8, 1.5)],
        ]
    if rng.random() < 0.5:
        slopes = np.linspace(2, 4, len(rates))[:, None]
        options["capacity"] = rng.uniform(0.6, 1.6, (4, 1))
        options["damage"] = lambda capacity: np.triu(rates)[:, :, None] * capacity**-slopes
    return make_schedule(1, years, hazard=hazard, repair=repair, **options)


def random_study(rng, kind):
    """A process of one draw, its rising horizons and its initial distribution."""
    rates = wild_rates(rng) if kind == "wild" else seismic_rates(rng)
    process = with_timed_repairs(rng, rates) if kind in ("timed", "both") else Process(rates[:, :, None])
    if kind in ("varying", "both"):
        process = Process(process.rates, process.timed_repairs, random_schedule(rng, rates))
    initial, horizons = start_and_horizons(rng, len(rates))
    return process, horizons, initial


def with_failures(process, failures):
    """The process with no way out of its last `failures` states."""
    standing = len(process.rates) - failures
    kept = (np.arange(len(process.rates)) < standing)[:, None, None]
    repairs = tuple(repair for repair in process.timed_repairs if repair.source < standing)
    schedule = process.schedule
    if schedule is not None and len(schedule.table):
        schedule = schedule._replace(table=np.where(kept[:, 0], schedule.table, -np.inf))
    return Process(process.rates * kept, repairs, schedule, failures)


def with_rewards(rng, process):
    """Money for damage, money for damage and time, and downtime. Two in three are rebuilt."""
    n = len(process.rates)
    on_jump, per_year = np.zeros((2, 3, n, 1))
    on_jump[:2, 1:, 0] = np.sort(log_uniform(rng, 1e-3, 1, (2, n - 1)))
    per_year[1, 1:, 0], per_year[2, 1:] = log_uniform(rng, 1e-3, 1, n - 1), 365
    discount_rate = np.array([log_uniform(rng, 1e-3, 0.3, 1), [0.04], [0]])
    rebuild_rate = log_uniform(rng, 0.1, 100, 1) if rng.random() < 0.67 else None
    return replace(process, rewards=Rewards(on_jump, per_year, discount_rate, rebuild_rate))


def random_rewarded_study(rng, kind):
    """As `random_study`, with rewards, and with two failure states in some."""
    process, horizons, initial = random_study(rng, kind)
    if len(initial) > 3 and initial[:-2].any() and rng.random() < 0.5:
        process = with_failures(process, 2)
    return with_rewards(rng, process), horizons, initial
