"""How far the validation can be trusted: coverage, false alarms, and the solver's error under the true laws.

`python benchmarks/validation.py [coverage] [alarms] [laws]`. All three take about twenty minutes on one core.
"""

import timing  # noqa: F401  # isort: skip

import sys
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import uqctmc
from tests.chain.random_chains import BRACED, RARE, five_states, random_study
from uqctmc.chain.dispatch import solve_process, tolerance
from uqctmc.chain.gillespie.simulator import WeightedPaths
from uqctmc.chain.gillespie.verdict import COMPARED, Comparison, compare
from uqctmc.chain.gillespie.weighting import prepare
from uqctmc.chain.process import Process, Stage, TimedRepair


def checked(process: Process, horizons, initial, paths: int, rng: np.random.Generator) -> Comparison:
    metrics = solve_process(process, horizons, initial, False)
    exact = np.array([metrics[name][:, 0] for name in COMPARED])
    return compare(
        WeightedPaths(prepare(process, horizons, initial)), exact, paths, rng, tolerance(process), 1
    )


def coverage() -> None:
    chains = {"3 states": BRACED, "3, rare": RARE, "5 states": five_states(1), "5, rare": five_states(1e-5)}
    for label, Q in chains.items():
        exact = uqctmc.solve(Q, 50, spectral=False)
        runs = [uqctmc.simulate(Q, 50, paths=4000, rng=seed) for seed in range(2000)]
        for name in COMPARED[:2]:
            z = [
                (run[name].item() - exact[name].item()) / run[f"{name}_standard_error"].item() for run in runs
            ]
            print(
                f"{label}: the 95% intervals of {name} cover {np.mean(np.abs(z) <= 1.96):.1%} of 2,000 seeds"
            )


def alarms() -> None:
    """Each study is one draw with the fewest default paths, and the whole allowance for false alarms."""
    for kind, studies in {
        "seismic": 20_000,
        "wild": 10_000,
        "timed": 2000,
        "varying": 1000,
        "both": 1000,
    }.items():
        verdicts: Counter[str] = Counter()
        for seed in range(studies):
            rng = np.random.default_rng(seed)
            outcome = checked(*random_study(rng, kind), 4000, rng).outcome
            verdict = next((v for v in ("disagrees", "unresolved", "agrees") if v in outcome), "impossible")
            verdicts[verdict] += 1
            if verdict == "disagrees":
                print(f"{kind}, seed {seed} disagrees")
        print(f"{kind}: {dict(verdicts)}", flush=True)


def laws() -> None:
    rng, found = np.random.default_rng(0), []
    for Q, dispersion, days, delay in product(
        (BRACED, five_states(1)), (0.2, 0.6, 1.0), (1, 30, 365, 1095), (0, 60)
    ):
        stages = [Stage(np.array([days / 365]), np.array([dispersion]))]
        stages = [Stage(np.array([delay / 365]), np.array([0.5])), *stages] if delay else stages
        repairs = tuple(TimedRepair(state, 0, tuple(stages)) for state in range(1, len(Q) - 1))
        process = Process(np.triu(Q, 1)[:, :, None], repairs)
        found.append(
            checked(process, np.array([1.0, 10, 50]), np.eye(len(Q))[0], 2_000_000, rng).relative_error
        )
    differences, errors = np.stack(found, axis=1)
    print(
        f"lognormal repair, {len(found)} chains at 3 horizons: F and R₀ differ from the paths by at most "
        f"{differences.max():.2%}, with standard errors up to {errors.max():.2%}; "
        f"the largest z-score is {(differences / errors).max():.1f}"
    )


if __name__ == "__main__":
    for part in coverage, alarms, laws:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
