"""`solve(spectral=False)` against SciPy's and JAX's `expm` on Van Loan's block, on one core."""

import timing  # isort: skip

timing.one_core()  # Before JAX counts the cores.

from functools import partial  # noqa: E402

import jax  # noqa: E402
import numpy as np  # noqa: E402
import scipy.linalg  # noqa: E402

import uqctmc  # noqa: E402

OURS, THEIRS, YEARS = 2**16, 2**12, 50.0
SCIPY_TARGETS, JAX_TARGET = {3: 30, 5: 10}, 3


def generators(states: int, count: int = OURS) -> np.ndarray:
    rng = np.random.default_rng(states)
    Q = np.triu(10 ** rng.uniform(-4, -1.5, (count, states, states)), 1)
    Q[:, 1:-1, 0] = 365 * np.log(2) / (30 * 12 ** rng.random((count, states - 2)))
    Q[:, range(states), range(states)] = -Q.sum(axis=-1)
    return Q


def van_loan(Q: np.ndarray) -> np.ndarray:
    m = Q.shape[-1] - 1
    block = np.zeros((len(Q), 2 * m, 2 * m))
    block[:, :m, :m] = block[:, m:, m:] = Q[:, :m, :m]
    block[:, range(1, m), range(m + 1, 2 * m)] = 1
    return block * YEARS


def compare(states: int) -> None:
    Q = generators(states)
    block, solve = van_loan(Q[:THEIRS]), partial(uqctmc.solve, Q, YEARS, spectral=False)
    ours, damaged = timing.best_seconds(solve) / OURS, solve().damaged_fraction[:THEIRS, 0]
    on_device, jax_expm = jax.device_put(block), jax.jit(jax.vmap(jax.scipy.linalg.expm))
    rivals = {"JAX": (lambda: jax_expm(on_device).block_until_ready(), JAX_TARGET)}
    if states in SCIPY_TARGETS:
        rivals["SciPy"] = (partial(scipy.linalg.expm, block), SCIPY_TARGETS[states])
    for name, (expm, target) in rivals.items():
        standing, occupied = np.split(np.asarray(expm())[:, 0], 2, axis=1)
        np.testing.assert_allclose(damaged, occupied.sum(axis=1) / standing.sum(axis=1) / YEARS, rtol=1e-8)
        timing.show_ratio(
            f"{states} states, against {name}", ours, timing.best_seconds(expm) / THEIRS, target
        )


def compare_large(label: str, Q: np.ndarray) -> None:
    """One chain, with every metric: the spectrum too, which `expm` does not give."""
    block = van_loan(Q[None])[0]
    standing, occupied = np.split(scipy.linalg.expm(block)[0], 2)
    solve = partial(uqctmc.solve, Q, YEARS)
    np.testing.assert_allclose(solve().damaged_fraction, occupied.sum() / standing.sum() / YEARS, rtol=1e-8)
    theirs = timing.best_seconds(partial(scipy.linalg.expm, block))
    timing.show_ratio(
        f"One {label} of {len(Q)} states, against SciPy", timing.best_seconds(solve), theirs, 0.5
    )


ladder = np.diag([0.5] * 199, 1) + np.diag([*np.linspace(2, 0.4, 198), 0], -1)
compare_large("dense chain", generators(200, 1)[0])
compare_large("ladder", ladder - np.diag(ladder.sum(axis=1)))
jax.config.update("jax_enable_x64", True)
for count in 3, 5, 10:
    compare(count)
