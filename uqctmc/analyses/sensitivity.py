"""The `[sensitivity]` analysis: Sobol indices of the analysed outputs, by sampling the model."""

from functools import partial

import numpy as np
import xarray as xr

from uqctmc.analyses import factors
from uqctmc.analyses.base import Context
from uqctmc.analyses.metrics import Metrics, places, solve_rows
from uqctmc.arrays import Array
from uqctmc.config.schema import Count, Table
from uqctmc.engine.limits import check_memory
from uqctmc.engine.plan import Plan
from uqctmc.errors import InputError
from uqctmc.models.base import Model
from uqctmc.models.cases import Cases
from uqctmc.outputs import label
from uqctmc.uq import sobol

MAX_BASE_POINTS = 2**24


class Settings(Table):
    n: Count | None = None
    second_order: bool = False

    def base_points(self, cases: Cases) -> int:
        return sobol.base_points(self.n or (2048 if cases.costly else 8192))


def check(plan: Plan, settings: Settings) -> None:
    cases, n = plan.cases, settings.base_points(plan.cases)
    if n > MAX_BASE_POINTS:
        raise InputError(f"`n` is above the limit of {MAX_BASE_POINTS:,} base points. Lower it.")
    count = len(factors.of_study(cases)[0])
    cells = len(Metrics.of(cases).source) * (count + 2) * (1 + settings.second_order * count)
    check_memory(40 * cells * (len(cases.models) + n // 1024), "Lower `n`, or put inputs in groups.")


def analyse(context: Context, settings: Settings) -> xr.Dataset | None:
    cases, metrics = context.cases, Metrics.of(context.cases)
    named = factors.announced(context, "[sensitivity]")
    if not named:
        return None
    n, second_order = settings.base_points(cases), settings.second_order
    problems = [
        sobol.Problem(partial(_on_cube, model), factors.active_axes(model.space, named), model.noise)
        for model in cases.models
    ]
    estimate = partial(sobol.sobol_indices, mapper=partial(context.map, label="Sensitivity"))
    found = list(estimate(problems, len(cases.columns), n, context.seed, second_order=second_order))
    group = cases.stack([_dataset(metrics, indices) for indices in found])
    group.coords.update(factors.group_coords(cases, named))
    if second_order:
        group.coords["other_factor"] = ("other_factor", list(named), label("the other factor of a pair"))
    factors.warn_of_reasons(context, "Sobol indices", group["reason"].values)

    needed = np.where(metrics.headline, [sobol.points_to_rank(indices.total, n) for indices in found], 0)
    if needed.any():
        context.warn(
            f"The confidence limits of the Sobol indices are too wide to rank the leading factors of "
            f"{places(cases, needed)}. Raise [sensitivity] `n` from {n} to about "
            f"{min(int(needed.max()), MAX_BASE_POINTS)}."
        )
    matrices = sum(2 + (1 + second_order) * sum(map(bool, problem.factors)) for problem in problems)
    return group.assign_attrs(
        n=n, scrambles=sobol.SCRAMBLES, confidence=sobol.CONFIDENCE, evaluations=n * matrices
    )


def _on_cube(model: Model, u: Array) -> Array:
    return solve_rows(model, model.space.values(u), Metrics.of(model).names)


def _dataset(metrics: Metrics, indices: sobol.Indices) -> xr.Dataset:
    variables = {}
    estimates = indices.first, indices.total, indices.second
    for (name, long_name), estimate in zip(factors.ORDERS.items(), estimates, strict=True):
        if estimate is not None:
            value, margin = estimate
            dims = ("factor", "other_factor")[: value.ndim - 1]
            limit = f"{sobol.CONFIDENCE:.0%} confidence limit of the {long_name}"
            variables[name] = metrics.variable(value, long_name, *dims)
            variables[f"{name}_low"] = metrics.variable(value - margin, f"lower {limit}", *dims)
            variables[f"{name}_high"] = metrics.variable(value + margin, f"upper {limit}", *dims)
    return xr.Dataset(variables | {"reason": metrics.reasons(indices.reasons)})
