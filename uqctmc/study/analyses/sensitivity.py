"""The `[sensitivity]` analysis: Sobol indices of β, ρ, F and R₀ by sampling the model."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from uqctmc.arrays import Array
from uqctmc.chain.metrics import HORIZON_ATTRS
from uqctmc.errors import InputError, located
from uqctmc.study.analyses.context import Context
from uqctmc.study.cases import Cases
from uqctmc.study.definition import Study
from uqctmc.study.layout import Layout
from uqctmc.study.limits import check_memory
from uqctmc.study.model import Model
from uqctmc.study.tables.values import Values
from uqctmc.uq import sobol
from uqctmc.uq.space import InputSpace, factors

INDEXED = ("beta", "rho", "failure_probability", "damaged_fraction")
BY_OUTPUT = ("metric", "horizon")
ORDERS = {
    "first_order": "first-order Sobol index",
    "total_order": "total Sobol index",
    "second_order": "second-order Sobol index",
}
MAX_BASE_POINTS = 2**24


def check(study: Study, cases: Cases) -> None:
    n, second_order = _settings(study)
    with located("[sensitivity]"):
        if n > MAX_BASE_POINTS:
            raise InputError(f"`n` is above the limit of {MAX_BASE_POINTS:,} base points. Lower it.")
        count = len(study_factors(cases)[0])
        cells = len(INDEXED) * len(study.spec.horizons) * (count + 2) * (1 + second_order * count)
        check_memory(40 * cells * (len(cases.models) + n // 1024), "Lower `n`, or put inputs in groups.")


def analyse(context: Context) -> xr.Dataset | None:
    cases = context.cases
    named = announced_factors(context, "[sensitivity]")
    if not named:
        return None
    n, second_order = _settings(context.study)
    problems = [
        sobol.Problem(partial(_on_cube, model), active_axes(model.space, named), noise(model))
        for model in cases.models
    ]
    found = list(
        sobol.sobol_indices(
            problems,
            len(cases.models[0].space.columns),
            n,
            context.seed,
            second_order=second_order,
            mapper=partial(context.map, label="Sensitivity"),
        )
    )
    group = cases.stack([_dataset(indices) for indices in found]).assign_coords(group_coords(cases, named))
    if second_order:
        group.coords["other_factor"] = ("other_factor", list(named), labels("the other factor of a pair"))
    warn_of_reasons(context, "Sobol indices", group["reason"].values)

    needed = np.array([sobol.points_to_rank(indices.total, n) for indices in found])
    needed[:, 2 * len(cases.models[0].horizons) :] = 0  # The ranking that a run gives is by β and ρ.
    if needed.any():
        context.warn(
            f"The confidence limits of the Sobol indices are too wide to rank the leading factors of "
            f"{places(cases, needed)}. Raise [sensitivity] `n` from {n} to about "
            f"{min(int(needed.max()), MAX_BASE_POINTS)}."
        )
    matrices = sum(2 + (1 + second_order) * sum(map(bool, problem.factors)) for problem in problems)
    return group.assign_attrs(
        n=n,
        scrambles=sobol.SCRAMBLES,
        confidence=sobol.CONFIDENCE,
        evaluations=n * matrices,
    )


def model_outputs(model: Model, values: Values, names: Sequence[str] = INDEXED) -> Array:
    """The metrics (metric × horizon, draw), solved in chunks of a size that suits the model."""
    draws, chunk = len(next(iter(values.values()))), Layout(model).chunk
    outputs = np.empty((len(names), len(model.horizons), draws))
    spectral = not set(names) <= set(INDEXED)
    for start in range(0, draws, chunk):
        part = slice(start, start + chunk)
        metrics = model.metrics({name: x[part] for name, x in values.items()}, spectral)
        for rows, name in zip(outputs, names, strict=True):
            rows[:, part] = metrics[name]
    return outputs.reshape(-1, draws)


def noise(model: Model) -> float:
    """The relative scatter that time steps can leave in an output that is truly constant."""
    return 0.0 if model.constant_rates else 1e-5


def study_factors(cases: Cases) -> tuple[dict[str, list[int]], list[str]]:
    spaces = [model.space for model in cases.first_site]
    return factors(spaces)


def announced_factors(context: Context, table: str) -> dict[str, list[int]]:
    """The study's factors, after a warning if there are none or if correlation has joined some."""
    named, joined = study_factors(context.cases)
    if not named:
        context.warn(
            f"{table} was skipped, because the study has no uncertain input. Give one a distribution."
        )
    if joined:
        context.warn(
            "Sobol indices need independent factors, so correlated inputs are joined into one factor: "
            f"{', '.join(map(repr, joined))}."
        )
    return named


def active_axes(space: InputSpace, named: Mapping[str, list[int]]) -> list[list[int]]:
    """Each factor's axes, or none if all of its inputs are fixed in this scenario.

    The axis of a fixed input stays with the others, since a copula mixes it into them.
    """
    return [axes if any(space.columns[i] in space.uncertain for i in axes) else [] for axes in named.values()]


def labels(long_name: str) -> dict[str, str]:
    return {"long_name": long_name, "units": "1"}


def by_output(values: Any, long_name: str, *dims: str) -> tuple[Any, ...]:
    """A variable from an array whose first axis is metric × horizon."""
    values = np.asarray(values)
    return (*BY_OUTPUT, *dims), values.reshape(len(INDEXED), -1, *values.shape[1:]), labels(long_name)


def reason_variable(reasons: Sequence[str]) -> tuple[Any, ...]:
    return by_output(np.array(reasons, dtype=object), "why the indices are NaN, or empty")


def group_coords(cases: Cases, named: Mapping[str, list[int]]) -> dict[str, Any]:
    model = cases.models[0]
    members = [", ".join(model.space.columns[i] for i in axes) for axes in named.values()]
    return {
        "metric": ("metric", list(INDEXED), labels("metric")),
        "horizon": ("horizon", model.horizons, HORIZON_ATTRS),
        "factor": ("factor", list(named), labels("input, or group of inputs")),
        "factor_inputs": ("factor", members, labels("inputs in the factor")),
    }


def places(cases: Cases, severity: Any) -> str:
    """In words, the output of greatest `severity` (case, metric, horizon), and how many others have any."""
    horizons = cases.models[0].horizons
    severity = np.reshape(severity, (len(cases.models), -1, len(horizons)))
    case, metric, horizon = map(int, np.unravel_index(np.argmax(severity), severity.shape))
    where = f" in {label}" if (label := cases.label(case)) else ""
    others = np.count_nonzero(severity > 0) - 1
    more = f" (and {others:,} more of the {severity.size:,} outputs)" if others else ""
    years = f"{horizons[horizon]:g} year{'s' * (horizons[horizon] != 1).item()}"
    return f"{INDEXED[metric]} at {years}{where}{more}"


def warn_of_reasons(context: Context, subject: str, reasons: Any) -> None:
    for reason in sorted(set(reasons.flat) - {""}):
        context.warn(f"{subject} are NaN for {places(context.cases, reasons == reason)}, because {reason}.")


def _settings(study: Study) -> tuple[int, bool]:
    table = study.spec.sensitivity
    assert table is not None
    usual = 8192 if study.cases.models[0].constant_rates else 2048
    return sobol.base_points(table.n or usual), table.second_order


def _on_cube(model: Model, u: Array) -> Array:
    return model_outputs(model, model.space.values(u))


def _dataset(indices: sobol.Indices) -> xr.Dataset:
    variables = {}
    for (name, long_name), estimate in zip(
        ORDERS.items(), (indices.first, indices.total, indices.second), strict=True
    ):
        if estimate is not None:
            value, margin = estimate
            dims = ("factor", "other_factor")[: value.ndim - 1]
            limit = f"{sobol.CONFIDENCE:.0%} confidence limit of the {long_name}"
            variables[name] = by_output(value, long_name, *dims)
            variables[f"{name}_low"] = by_output(value - margin, f"lower {limit}", *dims)
            variables[f"{name}_high"] = by_output(value + margin, f"upper {limit}", *dims)
    return xr.Dataset(variables | {"reason": reason_variable(indices.reasons)})
