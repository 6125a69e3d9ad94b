"""The `exhibits` group: what the plots and the report show of a study, so that they need only its result."""

import json
import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from uqctmc.arrays import Array
from uqctmc.chain.metrics import RATE
from uqctmc.formats.units import internal_unit
from uqctmc.seismic.curves import Lognormal, Tabulated
from uqctmc.seismic.damage import DrawnFragility, exact_exceedance
from uqctmc.study.context import Context
from uqctmc.study.description import describe_study
from uqctmc.study.hazard import HazardModel
from uqctmc.study.model import Model
from uqctmc.study.values import Values
from uqctmc.uq.designs import Design

DRAWS = 128  # Behind each band.
_LEVELS = 48
_SHARP = 1e-9  # The dispersion of a fragility that is a step.


def analyse(context: Context) -> xr.Dataset:
    cases = context.cases
    rates = [
        replace(model, timeline=None, aftershocks=None).process(model.central()).generator()[..., 0]
        for model in cases.models
    ]
    attrs = {
        "description": json.dumps(describe_study(context.study), ensure_ascii=False),
        "constant_rates": int(cases.models[0].constant_rates),
    }
    variables = {
        "central_rate": _variable(rates, cases.sizes, RATE.dims, "Q at the median inputs", RATE.units)
    }
    coords = cases.coords | {name: context.samples.layout.coords[name] for name in RATE.dims}
    if hazard := cases.models[0].hazard:
        scenarios = cases.models[:: len(cases.sites) or 1]
        im = _intensities(scenarios)
        coords["intensity"] = _variable([im], {}, ("intensity",), hazard.imt or "intensity", _unit(hazard))
        coords["bound"] = ("bound", ["low", "high"], {"long_name": "end of a range", "units": "1"})
        variables |= _seismic(context, scenarios, im)
        attrs |= {"band_draws": DRAWS, "extrapolate": int(hazard.spec.extrapolate)}
    return xr.Dataset(variables, coords, attrs)


def _unit(hazard: HazardModel) -> str:
    return internal_unit(hazard.unit)


def _variable(
    arrays: list[Any], sizes: dict[str, int], dims: tuple[str, ...], long_name: str, units: str = "1"
) -> xr.Variable:
    values = np.reshape(arrays, (*sizes.values(), *np.shape(arrays[0])))
    return xr.Variable((*sizes, *dims), values, {"long_name": long_name, "units": units})


def _seismic(context: Context, scenarios: list[Model], im: Array) -> dict[str, xr.Variable]:
    cases = context.cases
    hazards = [model.hazard for model in cases.models if model.hazard]
    draws = [_draws(model) for model in scenarios]
    per_scenario = len(hazards) // len(scenarios)
    rates = [_hazard(hazard, draws[case // per_scenario], im) for case, hazard in enumerate(hazards)]
    curves, bands = zip(
        *(_fragilities(*pair, im) for pair in zip(scenarios, draws, strict=True)), strict=True
    )
    sizes = cases.sizes
    shared = {dim: size for dim, size in sizes.items() if dim == "scenario"}  # Sites share their fragilities.
    return {
        "hazard": _variable(
            [r[0] for r in rates], sizes, ("intensity",), "exceedance rate at the median inputs", "1/year"
        ),
        "hazard_band": _variable(
            [r[1:] for r in rates], sizes, ("bound", "intensity"), "5th and 95th percentile of it", "1/year"
        ),
        "hazard_levels": _variable(
            [_levels(h) for h in hazards], sizes, ("bound",), "the file's outermost levels", _unit(hazards[0])
        ),
        "fragility": _variable(
            list(curves), shared, (*RATE.dims, "intensity"), "fragility Ĝ at the median inputs"
        ),
        "fragility_band": _variable(
            list(bands),
            shared,
            ("bound", "to_state", "intensity"),
            "5th and 95th percentile of Ĝ from the first state",
        ),
    }


@cache
def _points(dimensions: int) -> Array:
    return Design("sobol", DRAWS, dimensions, 0).points(0, DRAWS)


def _draws(model: Model) -> dict[str, Array]:
    """The median inputs, followed by DRAWS draws."""
    central, drawn = model.central(), model.space.values(_points(len(model.space.columns)))
    return {name: np.concatenate([central[name], values]) for name, values in drawn.items()}


def _band(values: Array) -> Array:
    """The 5th and 95th percentiles over the last axis, whose first entry is the central one."""
    rank = int(0.05 * DRAWS)
    return np.moveaxis(np.sort(values[..., 1:])[..., [rank, -1 - rank]], -1, 0)


def _levels(hazard: HazardModel) -> Array:
    if hazard.table is None:
        return np.full(2, math.nan)
    return np.exp([hazard.table.log_im.min(), hazard.table.log_im.max()])


def _intensities(scenarios: list[Model]) -> Array:
    """Levels that span the rise of every fragility, and reach into the hazard file's."""
    marks: list[float] = []
    for model in scenarios:
        for curve, factor, spread in model.curves(model.central(), 1).values():
            if isinstance(curve, Tabulated):
                marks += list(curve.im[curve.im > 0] * factor[0])
            else:
                reach = math.exp(min(3 * curve.dispersion * spread[0] + 0.4, 3))
                marks += [curve.median * factor[0] / reach, curve.median * factor[0] * reach]
    assert scenarios[0].hazard
    first, last = _levels(scenarios[0].hazard)
    return np.geomspace(np.fmin(min(marks), last / 10), np.fmax(max(marks), first * 10), _LEVELS)


def _hazard(hazard: HazardModel, values: Values, im: Array) -> Array:
    """The central curve and the band, (3, level). A fragility that is a step at im gives the rate at im."""
    spec = hazard.spec
    parts = (hazard.percentile, spec.k0, spec.k1, spec.k2)
    used = {name: values[name] for value in parts if value for name in value.names}
    draws = DRAWS + 1 if any(column.min() < column.max() for column in used.values()) else 1
    drawn = hazard.draw({name: column[:draws] for name, column in used.items()}, draws)
    step, ones = Lognormal(1, _SHARP), np.ones(draws)
    steps = {(k, k + 1): DrawnFragility(step, level * ones, ones) for k, level in enumerate(im)}
    rates = np.array(list(exact_exceedance(drawn, steps).values())) * spec.factor.at(values, DRAWS + 1)
    curves = np.vstack([rates[:, 0], _band(rates)])
    if not spec.extrapolate:
        first, last = _levels(hazard)
        curves[:, (im < first) | (im > last)] = math.nan
    return curves


def _fragilities(model: Model, values: Values, im: Array) -> tuple[Array, Array]:
    """Each curve, raised to the more severe ones, and the bands of those from the first state."""
    n = len(model.states)
    central, band = np.full((n, n, len(im)), math.nan), np.full((2, n, len(im)), math.nan)
    envelopes: dict[int, Array] = {}
    for (i, j), (curve, *factors) in sorted(model.curves(values, DRAWS + 1).items(), reverse=True):
        drawn = DrawnFragility(curve, *(factor[: 1 if i else None] for factor in factors))
        envelopes[i] = envelope = np.maximum(drawn.probability(im[:, None]), envelopes.get(i, 0))
        central[i, j] = envelope[:, 0]
        if i == 0:
            band[:, j] = _band(envelope)
    return central, band
