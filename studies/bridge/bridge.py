"""A bridge that fails by its pier or by unseating, with rates from a structural model of its own.

    python studies/bridge/bridge.py [FOLDER]

Every number is assumed. The pier is an elastic-perfectly-plastic oscillator, shaken by synthetic records
at rising intensities, which gives a fragility for each limit state (incremental dynamic analysis). A draw
takes tens of milliseconds, so the study solves few exactly, and a surrogate stands in for a million more.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import signal, stats

import uqctmc

G, STEP, DAMPING = 9.81, 0.01, 0.05
LEVELS = np.geomspace(0.02, 6, 24)  # PGA, in g.
K0, K1 = 2e-4, 2.6  # The yearly rate of exceeding a PGA is K0 PGA^-K1.


def records(count=20, seconds=12):
    """Filtered noise under an envelope, (step, record), each with a peak of 1."""
    time = np.arange(0, seconds, STEP)[:, None]
    noise = np.random.default_rng(0).normal(size=(len(time), count))
    band = signal.butter(2, [0.4, 8], "bandpass", fs=1 / STEP, output="sos")
    shaking = signal.sosfilt(band, noise, axis=0) * time * np.exp(-time / 2.5)
    return shaking / abs(shaking).max(axis=0)


RECORDS = records()


def peak_displacements(period, strength):
    """In metres, (level, record). `strength` is the yield force over the weight."""
    omega = 2 * np.pi / period
    u, velocity, force, peak = np.zeros((4, len(LEVELS), RECORDS.shape[1]))
    for ground in RECORDS:
        velocity -= STEP * (G * LEVELS[:, None] * ground + 2 * DAMPING * omega * velocity + force)
        u += STEP * velocity
        force = np.clip(force + omega**2 * STEP * velocity, -strength * G, strength * G)
        peak = np.maximum(peak, abs(u))
    return peak


def exceedance_rate(peaks, limit):
    """The yearly rate of passing a displacement, from a lognormal fit to the records' capacities."""
    rising = np.log(np.maximum.accumulate(peaks))
    capacity = [np.interp(np.log(limit), curve, np.log(LEVELS)) for curve in rising.T]
    return K0 * np.exp(-K1 * np.mean(capacity) + (K1 * np.std(capacity)) ** 2 / 2)


def rates(x):
    """One draw. Each mode of failure is taken to come alone, which errs on the safe side."""
    peaks = peak_displacements(x["period"], x["strength"])
    yielding = x["strength"] * G * (x["period"] / (2 * np.pi)) ** 2
    found = {("damaged", "sound"): 365 / x["repair_days"]}
    found["sound", "damaged"] = x["hazard"] * exceedance_rate(peaks, 1.5 * yielding)
    for state, left in ("sound", 1), ("damaged", 0.75):
        found[state, "pier"] = x["hazard"] * exceedance_rate(peaks, left * x["ductility"] * yielding)
        found[state, "unseating"] = x["hazard"] * exceedance_rate(peaks, left * x["seat"])
    return found


INPUTS = {
    "hazard": {"dist": stats.lognorm(0.4), "label": "Hazard factor"},
    "period": {"dist": stats.uniform(0.7, 0.2), "label": "Period (s)"},
    "strength": {"dist": stats.lognorm(0.15, scale=0.25), "label": "Pier strength (g)"},
    "ductility": {"dist": stats.triang(0.5, 4, 3), "label": "Ductility capacity"},
    "seat": {"dist": stats.uniform(0.2, 0.15), "label": "Seat width (m)"},
    "repair_days": {"dist": stats.loguniform(60, 400), "label": "Mean repair time (days)"},
}
STUDY = uqctmc.Study(
    title="A bridge with two modes of failure",
    states=["sound", "damaged", "pier", "unseating"],
    failure=["pier", "unseating"],
    horizons=[1, 75],
    inputs=INPUTS,
    model=rates,
    vectorized=False,
    sampling={"n": 256},
    validation={"realizations": 4},
    surrogate={"n": 256},
)

if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results/bridge")
    with uqctmc.run(STUDY, out=folder) as result:
        uqctmc.write_report(result, folder / "report.html")
        summary, surrogate = result["summary"].sel(horizon=75), result["surrogate"].sel(horizon=75)
        for mode in "pier", "unseating":
            chance = summary["state_probability"].sel(statistic="mean", state=mode).item()
            print(f"Chance of failure by {mode} in 75 years: {chance:.2%}")
        print(f"Q² of β against exact draws: {surrogate['chaos_q2'].sel(metric='beta').item():.4f}")
        print(result["surrogate"].attrs["speed"])

        rng = np.random.default_rng(1)
        million = {name: entry["dist"].rvs(10**6, random_state=rng) for name, entry in INPUTS.items()}
        beta = uqctmc.evaluate_surrogate(result, million).beta.sel(horizon=75)
        print("β, 5th to 95th percentile")
        print("  256 exact draws:      ", summary["beta"].sel(statistic=["p5", "p50", "p95"]).values.round(3))
        print("  a million by surrogate:", beta.quantile([0.05, 0.5, 0.95]).values.round(3))
        for line in result.attrs["warnings"].splitlines():
            print("Warning:", line)
    print(f"Wrote {folder}")
