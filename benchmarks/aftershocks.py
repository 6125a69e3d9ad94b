"""The aftershock example against a loop over SciPy's solve_ivp, for each draw, on one core.

Each method gets the loosest tolerance at which its F and R₀ are as accurate as ours, and the fastest counts.
The loop finds only F and R₀. Our time is that of the whole run, with every metric and its summary.
"""

import timing  # isort: skip

from functools import partial
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import uqctmc

STUDY = Path(__file__).parents[1] / "studies" / "aftershocks" / "study.toml"
OURS, THEIRS = 2**14, 32


def slopes(t, y, q01, q02, q12, q10, factor, c, p):
    """The state probabilities, then the time spent damaged by paths now in each standing state."""
    shaking = 1 + factor * (1 + t / c) ** -p
    p0, p1, _, m0, m1 = y.tolist()
    leave0, damage, leave1 = shaking * (q01 + q02), shaking * q01, shaking * q12 + q10
    return [
        q10 * p1 - leave0 * p0,
        damage * p0 - leave1 * p1,
        shaking * (q02 * p0 + q12 * p1),
        q10 * m1 - leave0 * m0,
        damage * m0 - leave1 * m1 + p1,
    ]


def loop(draws, horizons, method, rtol):
    """F and R₀, as (draw, 2, horizon)."""
    found = []
    for draw in draws:
        p0, p1, failure, m0, m1 = solve_ivp(
            slopes,
            (0, horizons[-1]),
            [0, 1, 0, 0, 0],
            method,
            horizons,
            args=draw,
            rtol=rtol,
            atol=rtol / 1e3,
        ).y
        found.append([failure, (m0 + m1) / (p0 + p1) / horizons])
    return np.array(found)


timing.one_core()
study = uqctmc.load_study(STUDY).replace(
    sampling={"n": OURS}, validation=None, sensitivity=None, surrogate=None
)
result = uqctmc.run(study, jobs=1).dataset.isel(sample=slice(THEIRS))
horizons = result.horizon.values
factors, powers = result.inputs.sel(input=["productivity", "decay"]).values.T.tolist()
draws = [
    (Q[0][1], Q[0][2], Q[1][2], Q[1][0], factor, 0.05 / 365, p)
    for Q, factor, p in zip(result.rate.values.tolist(), factors, powers, strict=True)
]
exact = loop(draws, horizons, "DOP853", 1e-12)
error = np.abs(np.stack([result.failure_probability, result.damaged_fraction], axis=1) / exact - 1).max()
print(f"Our largest relative error in F and R₀: {error:.1e}")

seconds = {}
for method in "LSODA", "RK45", "DOP853", "BDF", "Radau":
    for rtol in np.geomspace(1e-3, 1e-10, 15):
        if np.abs(loop(draws, horizons, method, rtol) / exact - 1).max() <= error:
            break
    seconds[method] = timing.best_seconds(partial(loop, draws, horizons, method, rtol), repeats=3) / THEIRS
    print(f"{method}, rtol {rtol:.0e}: {seconds[method] * 1e3:.1f} ms a draw")
ours = timing.best_seconds(lambda: uqctmc.run(study, jobs=1)) / OURS
timing.show_ratio("Aftershocks, a draw", ours, min(seconds.values()), target=100)
