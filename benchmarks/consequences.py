"""What two consequences add to a Wellington draw, and how long the reference retrofit study takes."""

import timing  # isort: skip

import time

import careful_script
import numpy as np

import uqctmc

DRAWS, ROUNDS = 2**17, 25
LOSS = {"on_damage": [0, 0.2, 1], "scale": 8e6, "per_day": [0, 1600, 3200], "discount_rate": 0.04}
CONSEQUENCES = {"loss": LOSS, "downtime": {"per_day": [0, 1, 1]}}


def processor_seconds(study: uqctmc.Study) -> float:
    start = time.process_time()
    uqctmc.run(study, jobs=1)
    return time.process_time() - start


timing.one_core()
plain = uqctmc.load_study(careful_script.STUDY).replace(sampling={"n": DRAWS})
studies = {
    "no consequences": plain,
    "a loss and a downtime": plain.replace(consequences=CONSEQUENCES),
    "the same, with rebuilding": plain.replace(consequences=CONSEQUENCES, rebuild_days=730),
}
# The studies take turns, so that a change in the machine's speed falls on all alike.
rounds = np.array([[processor_seconds(study) for study in studies.values()] for _ in range(ROUNDS)])
for name, seconds in zip(studies, rounds.T, strict=True):
    extra = np.median(seconds / rounds[:, 0]) - 1
    print(f"{name}: {np.median(seconds) / DRAWS * 1e6:.2f} µs a draw, {extra:+.0%} (target under +50%)")

retrofit = uqctmc.load_study(careful_script.STUDY.with_name("retrofit.toml"))
print(f"The reference retrofit: {min(map(processor_seconds, [retrofit] * 2)):.1f} s (target 20 s)")
