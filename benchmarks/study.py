"""The whole Wellington study against the careful script, for each draw, on one core."""

import timing  # isort: skip

import careful_script
import numpy as np

import uqctmc

OURS, THEIRS = 2**18, 2**14

timing.one_core()
study = uqctmc.load_study(careful_script.STUDY).replace(sampling={"n": OURS})
summary, baseline = uqctmc.run(study, jobs=1)["summary"], careful_script.study(THEIRS)
for name in "beta", "rho":
    np.testing.assert_allclose(summary[name].sel(statistic=["p5", "p50", "p95"]), baseline[name], atol=0.01)
timing.show_ratio(
    "Wellington, a draw",
    timing.best_seconds(lambda: uqctmc.run(study, jobs=1)) / OURS,
    timing.best_seconds(lambda: careful_script.study(THEIRS)) / THEIRS,
    target=30,
)
