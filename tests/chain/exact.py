"""High-precision answers for a chain, by routes that the solver does not use."""

import mpmath as mp
import numpy as np


def generator(rates):
    Q = np.array(rates, dtype=float)
    np.fill_diagonal(Q, 0)
    np.fill_diagonal(Q, -Q.sum(axis=1))
    return Q


def _standing(Q):
    m = len(Q) - 1
    T = mp.matrix(Q[:m, :m].tolist())
    for i in range(m):
        T[i, i] = -mp.fsum(Q[i, j] for j in range(m + 1) if j != i)
    return T


def index(small, large):
    """−Φ⁻¹(small), where small + large = 1."""
    if small > large:
        return -index(large, small)
    return float(mp.findroot(lambda z: mp.log(mp.ncdf(-z) / small), mp.sqrt(-2 * mp.log(2 * small))))


@mp.workdps(120)
def transient(Q, t, initial):
    m = len(Q) - 1
    T, start = _standing(Q), mp.matrix([list(initial[:m])])
    start *= (1 - mp.mpf(initial[m])) / sum(start)
    block = mp.zeros(2 * m)
    block[:m, :m] = block[m:, m:] = T
    block[:m, m:] = mp.ones(m, 1) * start
    E = mp.expm(block * t)
    p = start * E[:m, :m]
    survival = sum(p)
    occupation = [E[j, m + j] / (t * survival) for j in range(m)]
    return {
        "state_probability": [*map(float, p), float(1 - survival)],
        "failure_probability": float(1 - survival),
        "occupation_fraction": [*map(float, occupation), 0.0],
        "damaged_fraction": float(1 - occupation[0]),
        "beta": index(1 - survival, survival),
        "rho": index(1 - occupation[0], occupation[0]),
        "mean_time_to_collapse": float(sum(start * mp.lu_solve(-T, mp.ones(m, 1)))),
    }


@mp.workdps(70)
def spectral(Q, t, initial):
    m = len(Q) - 1
    values, left, right = mp.eig(_standing(Q), left=True)
    first, second = sorted(range(m), key=lambda k: -mp.re(values[k]))[:2]
    nu = (left[first, :] / sum(left[first, :])).apply(mp.re)
    w = (right[:, first] / (nu * right[:, first])[0]).apply(mp.re)
    start = [(1 - mp.mpf(initial[m])) * p / mp.fsum(initial[:m]) for p in initial[:m]]
    survival = mp.fdot(start, w) * mp.exp(mp.re(values[first]) * t)
    return {
        "sigma1": float(mp.re(values[first])),
        "sigma2": float(mp.re(values[second])),
        "qsd": [*map(float, nu), 0.0],
        "w0": float(w[0]),
        "damaged_fraction_spectral": float(1 - nu[0] * w[0]),
        "rho_spectral": index(1 - nu[0] * w[0], nu[0] * w[0]),
        "beta_spectral": index(1 - survival, survival) if survival < 1 else np.nan,
    }


@mp.workdps(80)
def totals(process, t, initial):
    """The expected total of each reward, for one draw with constant rates."""
    (on_jump, per_year, discount_rate, rebuild_rate), n = process.rewards, len(initial)
    rates = process.rates[..., 0].copy()
    rates[n - process.failures :, 0] = 0 if rebuild_rate is None else rebuild_rate[0]
    found = []
    for c, running, r in zip(on_jump[..., 0], per_year[..., 0], discount_rate[:, 0], strict=True):
        block = mp.matrix(np.pad(rates, (0, 1)).tolist())
        for i in range(n):
            block[i, i] = -mp.fsum(rates[i]) - r
            block[i, n] = running[i] + mp.fdot(rates[i, i:], [mp.mpf(c[j]) - c[i] for j in range(i, n)])
        found.append(float(mp.fdot(initial, mp.expm(block * t)[:n, n])))
    return found
