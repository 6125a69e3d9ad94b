"""The sensitivity analysis against the careful script under SALib's defaults, and a 20-input surrogate."""

import timing  # isort: skip

import resource
import sys
import time
from itertools import combinations

import careful_script
import numpy as np
from SALib.analyze.sobol import analyze
from SALib.sample.sobol import sample

import uqctmc

N = 8192
METRICS = ["beta", "rho", "failure_probability", "damaged_fraction"]


def with_salib() -> np.ndarray:
    """Total indices (metric, horizon, input). The defaults are second order and 100 bootstrap resamples."""
    names = list(careful_script.INPUTS)
    problem = {"num_vars": len(names), "names": names, "bounds": [[0, 1]] * len(names)}
    u = sample(problem, N, seed=1)
    chunks = [careful_script.model(part) for part in np.array_split(u, len(u) // 2048)]
    outputs = [np.concatenate([chunk[name] for chunk in chunks]).T for name in METRICS]
    return np.array([[analyze(problem, y, seed=1)["ST"] for y in by_horizon] for by_horizon in outputs])


def twenty_inputs() -> uqctmc.Study:
    """Five states, with a formula for the hazard and an input of its own for nearly every number."""
    states = ["none", "slight", "moderate", "extensive", "complete"]
    spreads = dict.fromkeys(["k0", "capacity"], 0.3) | {f"median{k}": 0.07 for k in range(1, 5)}
    inputs = {name: {"dist": "lognormal", "median": 1, "dispersion": s} for name, s in spreads.items()}
    inputs |= {f"spread{k}": {"dist": "uniform", "low": 0.35, "high": 0.5} for k in range(1, 5)}
    inputs |= {
        f"residual{k}": {"dist": "triangular", "low": 0.6, "mode": 0.8, "high": 1} for k in range(1, 4)
    }
    inputs |= {f"days{k}": {"dist": "loguniform", "low": 5 * 3**k, "high": 30 * 3**k} for k in range(1, 4)}
    inputs |= {
        "k1": {"dist": "normal", "mean": 2.5, "std": 0.15},
        "k2": {"dist": "uniform", "low": 0.1, "high": 0.2},
        "crews": {"dist": "gamma", "shape": 8, "scale": 0.125},
        "site": {"dist": "weibull", "shape": 5, "scale": 1},
    }
    return uqctmc.Study(
        states=states,
        horizons=[1, 10, 50],
        inputs=inputs,
        hazard={"k0": "1e-4 * k0", "k1": "k1", "k2": "k2", "factor": "site"},
        fragility=[
            {
                "from": states[i],
                "to": states[j],
                "median": f"{0.1 * 2**j} * capacity * median{j}" + f" * residual{i}" * (i > 0),
                "dispersion": f"spread{j}",
            }
            for i, j in combinations(range(5), 2)
        ],
        repair=[{"from": states[k], "to": "none", "median_days": f"days{k} * crews"} for k in range(1, 4)],
        sampling={"n": 64},
    )


timing.one_core()

# The surrogate comes first, so that the peak memory is its own.
study = twenty_inputs()
uqctmc.run(study, jobs=1)
start = time.perf_counter()
group = uqctmc.run(study.replace(surrogate={}), jobs=1)["surrogate"]
seconds = time.perf_counter() - start
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
verdict = "met" if seconds < 10 and peak < 1 else "MISSED"
print(
    f"Surrogate of {group.sizes['factor']} inputs, from {group.attrs['n']} points: "
    f"{seconds:.1f} s, {peak:.2f} GB (targets 10 s and 1 GB, {verdict}); "
    f"Q² of β and ρ at least {group['chaos_q2'].sel(metric=METRICS[:2]).min():.5f}"
)

wellington = uqctmc.load_study(careful_script.STUDY).replace(sampling={"n": 64})
start = time.perf_counter()
baseline = with_salib()
theirs = time.perf_counter() - start
for second_order in True, False:
    study = wellington.replace(sensitivity={"n": N, "second_order": second_order})
    ours = timing.best_seconds(lambda study=study: uqctmc.run(study, jobs=1))
    label = f"Wellington {'with' if second_order else 'without'} second order, a base point"
    timing.show_ratio(label, ours / N, theirs / N, target=10)
found = uqctmc.run(study, jobs=1)["sobol"]["total_order"].sel(factor=list(careful_script.INPUTS))
np.testing.assert_allclose(found[:2], baseline[:2], atol=0.01)
