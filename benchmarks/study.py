"""Whole studies on the Wellington band against the careful script, for each draw, on one core."""

import timing  # isort: skip

from functools import partial

import careful_script
import numpy as np

import uqctmc

THEIRS = 2**14
DATA = careful_script.SHARED / "data"

three = uqctmc.load_study(careful_script.STUDY).replace(sampling={"n": 2**18})


def from_file(states: list[str], **fragility: object) -> uqctmc.Study:
    """The same hazard, horizons and inputs, with a file's curves and a repair from each damaged state."""
    damaged = states[1:-1]
    residual = [1, *(f"residual ** {k / len(damaged)}" for k in range(1, len(damaged) + 1))]
    return three.replace(
        states=states,
        fragility=[{"median_factor": "capacity", "residual_capacity": residual, **fragility}],
        repair=[
            {"from": state, "to": states[0], "median_days": f"{0.1 * 3**k:g} * repair_days"}
            for k, state in enumerate(damaged)
        ],
        sampling={"n": 2**16},
    )


STUDIES = {  # With the ratio that each should reach.
    "three states": (three, 45),
    "three states, keeping β and ρ": (three.replace(sampling={"keep": ["beta", "rho"]}), 80),
    "six Hazus states": (
        from_file(
            ["none", "slight", "moderate", "extensive", "complete", "collapse"],
            file=DATA / "fragility/simcenter-hazus.csv",
            id="LF.S2.L.MC",
            dispersion_factor="spread / 0.4",
        ),
        5,
    ),
    "five states, tabulated": (
        from_file(
            ["none", "slight", "moderate", "extreme", "complete"],
            file=DATA / "portfolio/nepal/structural_fragility_model.xml",
            id="Concrete",
        ),
        5,
    ),
}

if __name__ == "__main__":
    timing.one_core()
    summary, baseline = uqctmc.run(three, jobs=1)["summary"], careful_script.study(THEIRS)
    for name in "beta", "rho":
        found = summary[name].sel(statistic=["p5", "p50", "p95"])
        np.testing.assert_allclose(found, baseline[name], atol=0.01)
    for label, (study, target) in STUDIES.items():
        ours, theirs = timing.best_of_each(
            partial(uqctmc.run, study, jobs=1), partial(careful_script.study, THEIRS)
        )
        timing.show_ratio(f"A draw of {label}", ours / study.plan.design.n, theirs / THEIRS, target)
