"""The baseline: the Wellington study as a careful, fully vectorised NumPy and SciPy script.

It has the closed-form convolution, one batched `expm` for each horizon, and `numpy.linalg.eig`.
"""

import csv
import sys
from functools import cache
from pathlib import Path

import numpy as np
from scipy.linalg import expm
from scipy.special import erfcx, ndtr, ndtri
from scipy.stats import qmc

SHARED = Path(__file__).resolve().parents[2] / "shared"
STUDY = SHARED / "reference" / "wellington.toml"
HORIZONS = (1.0, 10.0, 50.0)
INPUTS = ("hazard", "capacity", "spread", "residual", "repair_days")

if not STUDY.exists():
    sys.exit("This benchmark needs the Wellington study and its hazard file, in ../shared.")


@cache
def band() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ln(im), the percentiles' z, and ln(rate) for each percentile and level."""
    with (SHARED / "data/hazard/new-zealand/wellington.csv").open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    rows = sorted((float(row[4]), row[5:]) for row in rows if row[3] == "PGA" and row[4] != "mean")
    with np.errstate(divide="ignore"):
        logs = np.log(-np.log1p(-np.array([cells for _, cells in rows], dtype=float)))
    keep = np.isfinite(logs[-1])
    logs = logs[:, keep]
    for level in range(1, logs.shape[1]):
        for row in np.flatnonzero(np.isinf(logs[:, level]))[::-1]:
            logs[row, level] = logs[row, level - 1] + logs[row + 1, level] - logs[row + 1, level - 1]
    return np.log([float(name.split()[-2]) for name in header[5:]])[keep], ndtri([p for p, _ in rows]), logs


def exceedance(x: np.ndarray, log_rate: np.ndarray, median: np.ndarray, spread: np.ndarray) -> np.ndarray:
    u = (x - np.log(median)[:, None]) / spread[:, None]
    k = -np.diff(log_rate) / np.diff(u)
    density = np.exp(log_rate - u**2 / 2) / 2
    a, b = u[:, :-1] + k, u[:, 1:] + k
    parts = np.copysign(density[:, :-1] * erfcx(np.abs(a) / np.sqrt(2)), a)
    parts -= np.copysign(density[:, 1:] * erfcx(np.abs(b) / np.sqrt(2)), b)
    peak = (a < 0) & (b >= 0)
    parts[peak] += np.exp(log_rate[:, :-1][peak] + k[peak] * (u[:, :-1][peak] + k[peak] / 2))
    return parts.sum(axis=1) + np.exp(log_rate[:, 0]) * ndtr(u[:, 0])


def model(u: np.ndarray) -> dict[str, np.ndarray]:
    """The metrics, (draw, horizon), at points `u` (draw, input) of the unit cube."""
    x, scores, logs = band()
    z, capacity = ndtri(u[:, 0]), np.exp(0.2 * ndtri(u[:, 1]))
    spread, residual, days = 0.3 + 0.2 * u[:, 2], 0.6 + 0.3 * u[:, 3], 30 * (365 / 30) ** u[:, 4]
    row = np.searchsorted(scores[1:-1], z)
    weight = ((z - scores[row]) / np.diff(scores)[row])[:, None]
    log_rate = np.minimum.accumulate(logs[row] + weight * np.diff(logs, axis=0)[row], axis=1)
    damage, l02, l12 = (exceedance(x, log_rate, m * capacity, spread) for m in (0.41, 1.46, 1.46 * residual))
    mu = 365 * np.log(2) / days
    T = np.moveaxis(np.array([[-damage, damage - l02], [mu, -mu - l12]]), -1, 0)

    block = np.zeros((len(u), 4, 4))
    block[:, :2, :2] = block[:, 2:, 2:] = T
    block[:, 1, 3] = 1
    first = np.stack([expm(block * t)[:, 0] for t in HORIZONS], axis=1)
    survival = first[..., :2].sum(axis=-1)
    damaged = first[..., 2:].sum(axis=-1) / (survival * HORIZONS)

    values, right = np.linalg.eig(T)
    left, slowest, draws = np.linalg.inv(right), values.argmax(axis=1), np.arange(len(u))
    spectral = right[draws, 1, slowest] * left[draws, slowest, 1]
    return {
        "failure_probability": 1 - survival,
        "damaged_fraction": damaged,
        "beta": ndtri(survival),
        "rho": -ndtri(damaged),
        "rho_spectral": -ndtri(spectral),
    }


def study(n: int) -> dict[str, np.ndarray]:
    """The 5th, 50th and 95th percentiles of each metric."""
    u = qmc.Sobol(len(INPUTS), rng=1).random(n)
    chunks = [model(part) for part in np.array_split(u, max(1, n // 2048))]
    return {
        name: np.percentile(np.concatenate([chunk[name] for chunk in chunks]), [5, 50, 95], axis=0)
        for name in chunks[0]
    }
