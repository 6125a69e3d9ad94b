"""The `[surrogate]` analysis: a chaos expansion and the spectral approximation, against the exact answer."""

import math
from typing import Any

import numpy as np
import xarray as xr

from uqctmc.arrays import Array
from uqctmc.errors import InputError, located
from uqctmc.study.analyses.context import Context
from uqctmc.study.analyses.sensitivity import (
    INDEXED,
    ORDERS,
    announced_factors,
    by_output,
    group_coords,
    labels,
    places,
    reason_variable,
    study_factors,
    warn_of_reasons,
)
from uqctmc.study.analyses.surrogate_fit import FITTED, Fitted, Task, fit_case, unexplained
from uqctmc.study.analyses.surrogate_store import evaluate_surrogate, stored
from uqctmc.study.cases import Cases
from uqctmc.study.definition import Study
from uqctmc.uq.basis import checked_correlation
from uqctmc.uq.chaos import fewest_points
from uqctmc.uq.designs import Design
from uqctmc.uq.sobol import base_points

__all__ = ["analyse", "check", "evaluate_surrogate"]

MAX_TRAINING_POINTS, MAX_FITTED_INPUTS = 2**15, 100
_LEAST_Q2, _MOST_HIDDEN = 0.99, 0.05
_MOST_STORED = 2**22  # values of one route
_TRAINING_STREAM, _FRESH_STREAM = (2, 0), (2, 1)
_ROUTES = {
    "exact": "the exact solver",
    "chaos": "the chaos expansion",
    "spectral": "the spectral approximation",
}
_ERRORS = {
    "q2": "share of the variance explained, Q²,",
    "rms_error": "root mean squared error",
    "worst_error": "largest absolute error",
    "p5_error": "error in the 5th percentile",
}


def check(study: Study, cases: Cases) -> None:
    spaces = {model.space for model in cases.models}
    inputs, n = max(len(space.uncertain) for space in spaces), _training_points(study)
    with located("[surrogate]"):
        study_factors(cases)
        if inputs > MAX_FITTED_INPUTS:
            raise InputError(
                f"{inputs} inputs are uncertain, and the limit is {MAX_FITTED_INPUTS}. Fix some."
            )
        if n > MAX_TRAINING_POINTS:
            raise InputError(f"`n` is above the limit of {MAX_TRAINING_POINTS:,} training points. Lower it.")
        if inputs and n < fewest_points(inputs):
            raise InputError(
                f"n = {n} is too few training points for {inputs} uncertain input{'s' * (inputs > 1)}. "
                f"Give at least {fewest_points(inputs)}, or leave `n` out."
            )
        for model in cases.first_site:
            checked_correlation(model.space)


def analyse(context: Context) -> xr.Dataset | None:
    cases = context.cases
    named = announced_factors(context, "[surrogate]")
    if not named:
        return None
    earlier = len(context.warnings)
    model, n = cases.models[0], _training_points(context.study)
    columns = model.space.columns
    training = Design("sobol", n, len(columns), context.seed, _TRAINING_STREAM)
    fresh = Design("sobol", 4096 if model.constant_rates else 1024, len(columns), context.seed, _FRESH_STREAM)
    room = _MOST_STORED // (len(cases.models) * len(INDEXED) * len(model.horizons))
    kept = min(fresh.n, 2 ** max(room.bit_length() - 1, 6))
    timed = int(np.argmax([len(model.space.uncertain) for model in cases.models]))
    tasks = [Task(model, named, training, fresh, i == timed) for i, model in enumerate(cases.models)]

    datasets, expansions, hidden, missed = [], [], [], []
    seconds: dict[str, float] = {}
    for case, fitted in enumerate(context.map(fit_case, tasks, "Surrogate")):
        datasets.append(_dataset(fitted, kept))
        expansions.append(fitted.expansion)
        hidden.append(_hidden_variance(fitted))
        missed += [(*level, cases.label(case)) for level in fitted.missed]
        seconds |= fitted.seconds
    terms = max(len(expansion.terms) for expansion in expansions)
    for dataset, expansion, model in zip(datasets, expansions, cases.models, strict=True):
        dataset.update(stored(expansion, model.space, terms))
    group = cases.stack(datasets).assign_coords(
        **group_coords(cases, named),
        fitted_metric=("fitted_metric", list(FITTED), labels("metric that is expanded")),
        fitted_input=("fitted_input", list(columns), labels("input of the expansion")),
    )
    warn_of_reasons(context, "The surrogate's Sobol indices", group["reason"].values)
    _warn_of_fit(context, n, group["chaos_q2"].values, np.array(hidden), missed)
    return group.assign_attrs(
        n=n,
        fresh_points=fresh.n,
        **{f"{route}_seconds": cost for route, cost in seconds.items()},
        speed=_speed(seconds["exact"], seconds["chaos"]),
        warnings="\n".join(context.warnings[earlier:]),
    )


def _training_points(study: Study) -> int:
    table = study.spec.surrogate
    assert table is not None
    return table.n or max(512, base_points(40 * len(study.cases.models[0].space.columns)))


def _dataset(fitted: Fitted, kept: int) -> xr.Dataset:
    exact, first, total = fitted.routes["exact"], fitted.indices.first, fitted.indices.total
    margin = np.maximum(first.margin, total.margin)
    variables = {
        route: by_output(values[:, :kept].copy(), f"value from {_ROUTES[route]}", "point")
        for route, values in fitted.routes.items()
    }
    for route in "chaos", "spectral":
        errors = np.array([_errors(*pair) for pair in zip(exact, fitted.routes[route], strict=True)])
        for (name, long_name), column in zip(_ERRORS.items(), errors.T, strict=True):
            variables[f"{route}_{name}"] = by_output(column, f"{long_name} of {_ROUTES[route]}")
    undefined = np.count_nonzero(~_comparable(exact, fitted.routes["spectral"]), axis=1)
    return xr.Dataset(
        {
            **variables,
            "spectral_undefined_count": by_output(undefined, "fresh points left out of the spectral errors"),
            "chaos_loo": by_output(
                fitted.loo, "leave-one-out mean squared error, as a share of the variance"
            ),
            "first_order": by_output(first.value, f"{ORDERS['first_order']} of the surrogate", "factor"),
            "total_order": by_output(total.value, f"{ORDERS['total_order']} of the surrogate", "factor"),
            "sampling_margin": by_output(margin, "95% margin from sampling the surrogate", "factor"),
            "reason": reason_variable(fitted.indices.reasons),
        }
    )


def _comparable(exact: Array, approximate: Array) -> Any:
    return np.isfinite(exact) & np.isfinite(approximate)


def _errors(exact: Array, approximate: Array) -> list[float]:
    """The figures of `_ERRORS` for one output, over the points where both values are finite."""
    both = _comparable(exact, approximate)
    if not both.any():
        return [math.nan] * len(_ERRORS)
    exact, approximate = exact[both], approximate[both]
    worst = abs(approximate - exact).max()
    rms = worst * math.sqrt(np.mean(((approximate - exact) / (worst or 1)) ** 2))
    shift = np.percentile(approximate, 5) - np.percentile(exact, 5)
    return [1 - float(unexplained(exact, approximate)), rms, worst, shift]


def _hidden_variance(fitted: Fitted) -> Array:
    """For each output, the share of the variance in the coefficients that the fresh points do not show."""
    variance = fitted.expansion.variance
    hidden = np.zeros(len(fitted.indices.reasons))
    with np.errstate(invalid="ignore", divide="ignore"):
        hidden[: len(variance)] = 1 - fitted.routes["chaos"][: len(variance)].var(axis=1) / variance
    return np.where(np.array(fitted.indices.reasons) == "", hidden, 0)


def _warn_of_fit(context: Context, n: int, q2: Array, hidden: Array, missed: list[tuple[Any, ...]]) -> None:
    def remedy(needed: float) -> str:
        if n >= MAX_TRAINING_POINTS:
            return "Rely on [sensitivity] and `evaluate` instead."
        better = min(
            base_points(math.ceil(min(max(needed, 2 * n), MAX_TRAINING_POINTS))), MAX_TRAINING_POINTS
        )
        return f"Raise [surrogate] `n` from {n} to about {better}, or rely on [sensitivity] and `evaluate`."

    if (q2 < _LEAST_Q2).any():
        worst = max(float(np.nanmin(q2)), -1e9)
        where = places(context.cases, np.where(q2 < _LEAST_Q2, 1 - q2, 0))
        context.warn(
            f"The surrogate is not to be trusted: Q² on fresh points is under {_LEAST_Q2}, at "
            f"{math.floor(worst * 1e4) / 1e4:.4f}, for {where}. "
            + remedy(2 * n * (1 - worst) / (1 - _LEAST_Q2))
        )
    if (hidden > _MOST_HIDDEN).any():
        where = places(context.cases, hidden * (hidden > _MOST_HIDDEN))
        context.warn(
            f"The surrogate's Sobol indices are doubtful for {where}: {hidden.max():.0%} of its variance "
            f"lies in tails that the fresh points do not reach. {remedy(4 * n)}"
        )
    if missed:
        weight, name, value, label = min(missed)
        where = f" in {label}" if label else ""
        more = f", and at {len(missed) - 1:,} more such values" if len(missed) > 1 else ""
        context.warn(
            "The surrogate and its Sobol indices are not to be trusted: it misses the exact answer at "
            f"{name} = {value:g}{where}, a choice or hazard branch of weight {weight:.2g}{more}. "
            + remedy(16 / weight)
        )


def _speed(exact: float, chaos: float) -> str:
    fast, slow = sorted([exact, chaos])
    costs = f"{fast * 1e6:,.2f} µs a draw, against {slow * 1e6:,.2f}"
    if exact <= chaos:
        return f"The exact solver is faster than the chaos expansion ({costs}), so use `evaluate`."
    return f"The chaos expansion is {slow / fast:,.1f} times as fast as the exact solver ({costs})."
