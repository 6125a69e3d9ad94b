"""`simulate` against GillesPy2's C++ solver, on the paper's braced frame over 50 years, on one core.

Needs `pip install gillespy2` and a C++ compiler. GillesPy2 is timed after it has built its solver, and is
asked only for the state at the horizon.
"""

from timing import best_seconds, one_core, show_ratio  # isort: skip

import math
import os
import sys
import tracemalloc
from pathlib import Path

import gillespy2
import numpy as np

import uqctmc

RATES = np.array([[0, 0.052963, 0.0034414], [365 * math.log(2) / 30, 0, 0.0071084], [0, 0, 0]])
Q = RATES - np.diag(RATES.sum(axis=1))
HORIZON = 50
OUR_PATHS, THEIR_PATHS = 2_000_000, 20_000


def their_solver() -> gillespy2.SSACSolver:
    # GillesPy2 builds with the `scons` command, which is beside this interpreter.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    model = gillespy2.Model()
    model.add_species([gillespy2.Species(name=f"state{i}", initial_value=int(i == 0)) for i in range(len(Q))])
    for i, j in np.argwhere(RATES):
        rate = gillespy2.Parameter(name=f"rate{i}{j}", expression=float(RATES[i, j]))
        model.add_parameter(rate)
        model.add_reaction(
            gillespy2.Reaction(
                name=f"jump{i}{j}", reactants={f"state{i}": 1}, products={f"state{j}": 1}, rate=rate
            )
        )
    model.timespan(np.array([0.0, HORIZON]))
    return gillespy2.SSACSolver(model=model)


def peak_bytes(paths: int) -> int:
    tracemalloc.start()
    uqctmc.simulate(Q, HORIZON, paths=paths, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    one_core()
    solver = their_solver()
    theirs = best_seconds(lambda: solver.run(number_of_trajectories=THEIR_PATHS, seed=1))
    ours = best_seconds(lambda: uqctmc.simulate(Q, HORIZON, paths=OUR_PATHS, rng=1))
    show_ratio("one path", ours / OUR_PATHS, theirs / THEIR_PATHS, target=50)

    collapsed = np.mean(
        [path["state2"][-1] for path in solver.run(number_of_trajectories=THEIR_PATHS, seed=1)]
    )
    print(
        f"F: exact {uqctmc.solve(Q, HORIZON).failure_probability.item():.4f}, "
        f"simulate {uqctmc.simulate(Q, HORIZON, paths=OUR_PATHS, rng=1).failure_probability.item():.4f}, "
        f"GillesPy2 {collapsed:.4f}"
    )
    print(f"peak memory at 10,000,000 paths over that at 10,000: {peak_bytes(10**7) / peak_bytes(10**4):.2f}")


if __name__ == "__main__":
    main()
