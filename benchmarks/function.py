"""What a study's own function costs: over `solve` when it is vectorised, and on two jobs when it is slow."""

import time

import numpy as np
import timing

import uqctmc

STATES, HORIZONS, DRAWS, SLOW_DRAWS = ["ok", "damaged", "failed"], [1, 10, 50], 2**18, 1024
INPUTS = {name: {"dist": "uniform", "low": 0.01, "high": 0.05} for name in "ab"}


def rates(x):
    return {("ok", "damaged"): x["a"] + x["b"], ("damaged", "ok"): 8, ("damaged", "failed"): x["b"]}


def slow(x):
    end = time.process_time() + 0.02
    while time.process_time() < end:
        pass
    return rates(x)


study = uqctmc.Study(states=STATES, horizons=HORIZONS, inputs=INPUTS, model=rates, sampling={"n": DRAWS})
Q = np.array(uqctmc.run(study)["rate"])
whole = timing.best_seconds(lambda: uqctmc.run(study, jobs=1)) / DRAWS
bare = timing.best_seconds(lambda: uqctmc.solve(Q, HORIZONS)) / DRAWS
print(f"Vectorised: {whole * 1e6:.2f} µs a draw for the whole run, against {bare * 1e6:.2f} for `solve`")

study, seconds, results = study.replace(model=slow, vectorized=False, sampling={"n": SLOW_DRAWS}), [], []
for jobs in 1, 2:
    start = time.perf_counter()
    results.append(uqctmc.run(study, jobs=jobs))
    seconds.append(time.perf_counter() - start)
assert results[0].identical(results[1])
one, two = seconds
print(f"20 ms a draw: {one:.1f} s on one job and {two:.1f} s on two, or {one / two:.2f}×")
