"""Independent answers for one draw of a process, and seeded processes to try them on."""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import comb

from uqctmc.chain.process import Process, Stage, TimedRepair
from uqctmc.chain.schedule import make_schedule


def stage(median, dispersion=None):
    """A stage from plain numbers or arrays."""
    median, spread = np.broadcast_arrays(np.atleast_1d(median).astype(float), dispersion or 0.0)
    return Stage(median.copy(), None if dispersion is None else spread.copy())


def by_renewal(process, draw, horizon, initial):
    """F and the occupations under true lognormal laws: the renewal equations, by Laplace inversion."""
    rates = process.rates[..., draw]
    m, terms, averaged = len(rates) - 1, 60, 15
    k = np.arange(terms + averaged + 1)
    s = (20 + 2j * math.pi * k) / (2 * horizon)
    x = s[:, None] + rates[:m].sum(axis=1)
    L, L1, M = np.zeros_like(x), np.zeros_like(x), 1 / x  # E exp(−xT), E T exp(−xT), (1 − L) / x
    leads = np.zeros((m, m))
    for repair in process.timed_repairs:
        i = repair.source
        leads[i, repair.target], L[:, i] = 1, 1
        for part in repair.stages:
            value, slope = _transforms(part, draw, x[:, i])
            L[:, i], L1[:, i] = L[:, i] * value, L1[:, i] * value + L[:, i] * slope
    M = (1 - L) / x
    M1 = (M - L1) / x
    inverse = np.linalg.inv(np.eye(m) - M[..., None] * rates[:m, :m] - L[..., None] * leads)
    visits, survival = initial[:m] @ inverse, (inverse @ M[..., None])[..., 0]
    failure = (visits * M) @ rates[:m, m] / s
    spent = visits * (M1 * (1 + survival @ rates[:m, :m].T) + L1 * (survival @ leads.T))
    signs = (-1.0) ** k * np.where(k, 1, 0.5) * math.exp(10) / horizon
    partial = np.cumsum(signs[:, None] * np.column_stack([failure, spent]).real, axis=0)[terms:]
    failure, *spent = comb(averaged, np.arange(averaged + 1)) @ partial / 2**averaged
    return failure + initial[m], np.array(spent) / sum(spent)


def _transforms(part, draw, x):
    if part.dispersion is None:
        rate = 1 / part.mean[draw]
        return rate / (rate + x), rate / (rate + x) ** 2
    dispersion = part.dispersion[draw]
    # The path of integration is turned off the real axis, which damps the oscillation.
    z = np.linspace(-12, 12, 601) - 1j * np.minimum(np.angle(x) / dispersion, 2)[:, None]
    time = part.median[draw] * np.exp(dispersion * z)
    weights = np.exp(-(z**2) / 2 - x[:, None] * time) * 0.04 / math.sqrt(2 * math.pi)
    return weights.sum(axis=1), (weights * time).sum(axis=1)


def by_radau(rates_at, horizons, initial, knots=(), rtol=1e-8):
    """State probabilities and occupations (horizon, state), from SciPy. `rates_at(t)` has a zero diagonal."""
    n = len(initial)

    def jacobian(time, _):
        rates = rates_at(time)
        matrix = np.kron(np.eye(n), (rates - np.diag(rates.sum(axis=1))).T)
        matrix[n + (n + 1) * np.arange(n - 1), np.arange(n - 1)] = 1
        return matrix

    y, start, found = np.append(initial, np.zeros(n * (n - 1))), 0.0, {}
    for stop in np.union1d(horizons, [year for year in knots if 0 < year < max(horizons)]):
        y = solve_ivp(
            lambda t, y: jacobian(t, y) @ y, (start, stop), y, "Radau", jac=jacobian, rtol=rtol, atol=1e-24,
            first_step=1e-9 * (stop - start),
        ).y[:, -1]  # fmt: skip
        start, found[stop] = stop, y.reshape(n, n)
    ends = np.array([found[horizon] for horizon in horizons])
    spent = ends[:, 1:, :-1].sum(axis=2)
    return ends[:, 0], spent / spent.sum(axis=1, keepdims=True)


def random_rates(rng, states, size):
    """Damage rates (n, n) of about `size`, which fall with the jump and rise with the damage."""
    i, j = np.indices((states, states))
    return np.triu(size * 3.0 ** (2 * i - j + 1) * rng.lognormal(0, 0.7, (states, states)), 1)


def random_timeline(seed):
    """One draw with a schedule, its exact rates as a function of time, its horizons and its start."""
    rng = np.random.default_rng(seed)
    n, knots = rng.integers(3, 6), rng.integers(1, 6)
    damage = random_rates(rng, n, 10 ** rng.uniform(-9, -1))
    if rng.random() < 0.3:
        damage = np.triu(np.tril(damage, 1))  # One state at a time, so that F starts as a high power of t.
    repairs = np.zeros((n, n))
    for i in range(1, n - 1):
        repairs[i, rng.integers(i)] = 10 ** rng.uniform(-1, 5)
    years = np.cumsum(10 ** rng.uniform(-3 if rng.random() < 0.3 else 0, 1.5, knots)) - rng.choice([0, 1.0])
    hazard, repair = 10 ** rng.uniform(-1, 1, (2, knots)) * (rng.random((2, knots)) > 0.2)
    capacity = rng.uniform(0.5, 1.5, knots) if rng.random() < 0.5 else np.ones(knots)
    factor, c, p = (
        10 ** rng.uniform(1, 4.5) * rng.integers(2),
        10 ** rng.uniform(-5, -2.5),
        rng.uniform(0.8, 1.5),
    )
    powers = 2 + np.arange(n) / 2

    def weakened(capacity):
        return damage * capacity ** -(powers + 0.3 * np.log(capacity))

    def rates_at(t):
        shaking = np.interp(t, years, hazard) * (1 + factor * (1 + t / c) ** -p)
        return shaking * weakened(np.interp(t, years, capacity)) + np.interp(t, years, repair) * repairs

    schedule = make_schedule(
        1, years, hazard=hazard[:, None], repair=repair[:, None], capacity=capacity[:, None],
        damage=None if (capacity == 1).all() else lambda c: weakened(c[0])[..., None],
        omori=[[factor], [c], [p]],
    )  # fmt: skip
    horizons = np.sort(10 ** rng.uniform(-2, 2, rng.integers(1, 4)))
    initial = np.eye(n)[rng.integers(n - 1) * rng.integers(2)]
    return Process((damage + repairs)[..., None], (), schedule), rates_at, horizons, initial


def random_repairs(seed, dispersions=(0.2, 1.0)):
    """One draw with lognormal repairs of 1 day to 3 years, its horizons and its start."""
    rng = np.random.default_rng(seed)
    n, delay = rng.choice([3, 5]), rng.integers(3)

    def lognormal():
        return stage(
            1095 ** rng.random() / 365, float(np.clip(rng.uniform(0.1, dispersions[1] + 0.1), *dispersions))
        )

    repairs = []
    for i in range(1, n - 1):
        waits = [(), (stage(1095 ** rng.random() / 365),), (lognormal(),)][delay]
        repairs.append(TimedRepair(i, rng.integers(i), (*waits, lognormal())))
    rates = random_rates(rng, n, 10 ** rng.uniform(-5, -0.5))
    start = rng.integers(n - 1) * rng.integers(2)
    median = sum(part.median[0] for part in repairs[start - 1].stages)
    horizons = np.array([*(median * np.array([0.3, 0.7, 1, 1.5, 4])), 50])
    return Process(rates[..., None], tuple(repairs)), horizons, np.eye(n)[start]
