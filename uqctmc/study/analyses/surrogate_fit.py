"""Fit the surrogate of one scenario at one site, and set it against the exact solver."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from uqctmc.arrays import Array
from uqctmc.study.analyses.sensitivity import INDEXED, active_axes, model_outputs, noise
from uqctmc.study.layout import Layout
from uqctmc.study.model import Model
from uqctmc.study.tables.values import Values
from uqctmc.uq import sobol
from uqctmc.uq.basis import Axis, Basis, level_axis, percentile_axis
from uqctmc.uq.chaos import Expansion, fit_expansion, widened
from uqctmc.uq.designs import Design
from uqctmc.uq.distributions import Choice, Continuous

FITTED = INDEXED[:2]
_SPECTRAL = ("beta_spectral", "rho_spectral")
_SURROGATE_EVALUATIONS = 2**17
_SETTINGS = 8  # of the other inputs, at which each hazard branch is solved to learn its effect
_LEVEL_TOLERANCE = 0.05  # of the variance, for the mean squared error at one level


class Task(NamedTuple):
    model: Model
    factors: dict[str, list[int]]
    training: Design
    fresh: Design
    timed: bool


class Levels(NamedTuple):
    """An input that takes a few levels: a value for each, and its probability."""

    values: Array
    weights: Array


@dataclass(frozen=True)
class Fitted:
    """Arrays have metric × horizon on their first axis."""

    expansion: Expansion
    routes: dict[str, Array]  # exact, chaos and spectral, on the fresh points
    loo: Array
    indices: sobol.Indices  # their margins are for the sampling of F and R₀, not for the fit
    missed: list[tuple[float, str, float]]  # weight, input and value of each level that is fitted badly
    seconds: dict[str, float]


def with_probabilities(indices: Array) -> Array:
    """β and ρ (2 × horizon, draw), followed by F = Φ(−β) and R₀ = Φ(−ρ)."""
    return np.concatenate([indices, ndtr(-indices)])


def unexplained(exact: Array, approximate: Array) -> Array:
    """The mean squared error as a share of the variance, 1 − Q². It is NaN where there is no variance."""
    defined = np.array(sobol.why_undefined(exact.min(axis=-1), exact.max(axis=-1))) == ""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        size = abs(exact).max(axis=-1, keepdims=True)
        share = (((approximate - exact) / size) ** 2).mean(axis=-1) / (exact / size).var(axis=-1)
    return np.where(defined, share, np.nan)


def fit_case(task: Task) -> Fitted:
    model, space = task.model, task.model.space
    special_axes, levels = _hazard_axis(model, task.training)
    for name, law in space.uncertain.items():
        if isinstance(law, Choice):
            levels[name] = Levels(np.array(law.values), np.array(law.weights))
    basis = Basis.of(space, special_axes)
    training, known = _training_set(model, basis, task.training)
    fresh = space.values(task.fresh.points(0, task.fresh.n))
    half = len(known) // 2
    expansion, left_out = fit_expansion(basis, training, known[:half])
    exact, spectral = np.split(model_outputs(model, fresh, INDEXED + _SPECTRAL), [2 * half])

    # An output may turn out infinite, or finite, at a fresh point only. No polynomial can stand in for it.
    broken = (np.isfinite(exact[:half]) != np.isfinite(expansion.coefficients[:, :1])).any(axis=1)
    expansion.coefficients[broken, 0], expansion.coefficients[broken, 1:] = np.nan, 0
    routes = {
        "exact": exact,
        "chaos": with_probabilities(expansion(fresh)),
        "spectral": with_probabilities(spectral),
    }
    seconds = _costs(model, expansion, fresh) if task.timed else {}
    if seconds and np.isnan(spectral).all():
        seconds["spectral"] = math.nan
    return Fitted(
        expansion,
        routes,
        unexplained(known, with_probabilities(left_out)),
        _indices(task, expansion, exact),
        _missed_levels(model, expansion, fresh, levels, exact[:half]),
        seconds,
    )


def _training_set(model: Model, basis: Basis, design: Design) -> tuple[Values, Array]:
    """Inputs and outputs at widened points, or at plain ones if an output turns infinite out there."""
    space, plain = model.space, design.points(0, design.n)
    pairs = zip(basis.laws, basis.axes, strict=True)
    for u in widened(plain, [space.columns.index(name) for name, axis in pairs if axis.unbounded]), plain:
        values = space.values(u)
        finite = np.isfinite(outputs := model_outputs(model, values))
        if (finite == finite[:, :1]).all():
            break
    return values, outputs


def _hazard_axis(model: Model, training: Design) -> tuple[dict[str, Axis], dict[str, Levels]]:
    """The axis of the input that picks the hazard curve, if just one does, and its levels if it has any."""
    hazard, space = model.hazard, model.space
    if hazard is None or hazard.table is None or hazard.percentile is None:
        return {}, {}
    varying = [name for name in hazard.percentile.names if name in space.uncertain]
    if len(varying) != 1 or not isinstance(law := space.uncertain[name := varying[0]], Continuous):
        return {}, {}
    scale = float(hazard.percentile.at(model.central() | {name: np.ones(1)}, 1)[0])
    if scale <= 0:
        return {}, {}
    cumulative = hazard.table.cumulative_weights
    if cumulative is None:
        return {name: percentile_axis(law, scale)}, {}

    below = np.concatenate([[0], law.tails(100 * cumulative[:-1] / scale)[0], [1]])
    weights = np.diff(below)
    kept = weights > 0
    levels = Levels(law.ppf(below[:-1] + weights / 2)[kept], weights[kept])
    if sum(name in use.value.names for use in model.uses) > 1:
        return {}, {name: levels}
    others = space.values(training.points(0, _SETTINGS))
    effects = model_outputs(model, _at_levels(others, name, levels, _SETTINGS), FITTED)
    effects = (
        effects.reshape(-1, len(levels.values), _SETTINGS).swapaxes(1, 2).reshape(-1, len(levels.values))
    )
    return {name: level_axis(cumulative[kept][:-1], levels.weights, effects, scale, 100)}, {name: levels}


def _at_levels(others: Values, name: str, levels: Levels, each: int) -> Values:
    """Each level in turn, with the first `each` draws of the other inputs."""
    values = {other: np.tile(x[:each], len(levels.values)) for other, x in others.items()}
    return values | {name: np.repeat(levels.values, each)}


def _indices(task: Task, expansion: Expansion, exact: Array) -> sobol.Indices:
    """Those of β and ρ from the coefficients, and those of F and R₀ by sampling the surrogate."""
    space = task.model.space
    axis = {space.columns.index(name): i for i, name in enumerate(expansion.basis.laws)}
    from_terms = expansion.indices([[axis[i] for i in axes if i in axis] for axes in task.factors.values()])
    [sampled] = sobol.sobol_indices(
        [sobol.Problem(lambda u: ndtr(-expansion(space.values(u))), active_axes(space, task.factors))],
        len(space.columns),
        max(_SURROGATE_EVALUATIONS // (len(task.factors) + 2), 8192),
        task.training.seed,
    )
    first, total = (
        sobol.Estimate(*np.concatenate([[value, np.zeros_like(value)], estimate], axis=1))
        for value, estimate in zip(from_terms, (sampled.first, sampled.total), strict=True)
    )
    half = len(exact) // 2
    reasons = sobol.why_undefined(exact.min(axis=1), exact.max(axis=1), noise(task.model))
    for i in np.flatnonzero(np.isnan(total.value[:, 0])):
        if np.isnan(expansion.coefficients[i % half, 0]):
            own = (
                sobol.NOT_FINITE if i < half else "it follows from an index that is NaN or infinite at times"
            )
            reasons[i] = reasons[i] or own
        reasons[i] = reasons[i] or "the surrogate found no way in which it varies"
    for part in *first, *total:
        part[np.array(reasons) != ""] = np.nan
    return sobol.Indices(first, total, None, reasons)


def _missed_levels(
    model: Model, expansion: Expansion, fresh: Values, levels: dict[str, Levels], exact: Array
) -> list[tuple[float, str, float]]:
    """Try every level of each discrete input, since the fresh points may miss a rare one as the fit did."""
    missed = []
    for name, (values, weights) in levels.items():
        each = int(np.clip(exact.shape[1] // len(values), 4, 64))
        probes = _at_levels(fresh, name, levels[name], each)
        truth, guess = model_outputs(model, probes, FITTED), expansion(probes)
        with np.errstate(invalid="ignore"):
            squares = np.where(truth == guess, 0, truth - guess).reshape(len(truth), -1, each) ** 2
            allowed = _LEVEL_TOLERANCE * np.nan_to_num(exact.var(axis=1, keepdims=True)) + 1e-18
        bad = ~(squares.mean(axis=2) <= allowed) & ~np.isnan(expansion.coefficients[:, :1])
        missed += [(float(weights[k]), name, float(values[k])) for k in np.flatnonzero(bad.any(axis=0))]
    return missed


def _costs(model: Model, expansion: Expansion, fresh: Values) -> dict[str, float]:
    """Seconds for one draw by each route, from the inputs' values to the four metrics."""
    values = {name: x[: Layout(model).chunk] for name, x in fresh.items()}
    exact, both, rates, chaos = (
        _seconds(work) / len(next(iter(values.values())))
        for work in (
            partial(model.metrics, values, False),
            partial(model.metrics, values, True),
            partial(model.process, values),
            lambda: with_probabilities(expansion(values)),
        )
    )
    return {"exact": exact, "chaos": chaos, "spectral": rates + max(both - exact, 0)}


def _seconds(work: Callable[[], object]) -> float:
    best, spent = math.inf, 0.0
    for _ in range(3):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
        if (spent := spent + best) > 0.1:
            break
    return best
