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
from uqctmc.seismic.damage import DrawnFragility, Pair, exact_exceedance
from uqctmc.study.analyses.context import Context
from uqctmc.study.cases import Cases
from uqctmc.study.description import describe_study
from uqctmc.study.model import Model
from uqctmc.study.tables.hazard import HazardModel
from uqctmc.study.tables.values import Values
from uqctmc.uq.designs import Design

DRAWS = 128  # Behind each band.
_LEVELS = 48
_SHARP = 1e-9  # The dispersion of a fragility that is a step.
_Curves = dict[Pair, DrawnFragility]


def analyse(context: Context) -> xr.Dataset:
    cases, sites = context.cases, len(context.cases.sites) or 1
    scenarios = cases.models[::sites]
    medians = [model.central() for model in scenarios]
    rates = [
        replace(model, timeline=None, aftershocks=None).process(medians[k // sites]).generator()[..., 0]
        for k, model in enumerate(cases.models)
    ]
    attrs = {
        "description": json.dumps(describe_study(context.study), ensure_ascii=False),
        "constant_rates": int(scenarios[0].constant_rates),
    }
    variables = {
        "central_rate": _variable(rates, cases.sizes, RATE.dims, "Q at the median inputs", RATE.units)
    }
    coords = cases.coords | {name: context.samples.layout.coords[name] for name in RATE.dims}
    if hazard := scenarios[0].hazard:
        draws = list(map(_draws, scenarios, medians))
        curves = [model.curves(values, DRAWS + 1) for model, values in zip(scenarios, draws, strict=True)]
        im, unit = _intensities(curves, hazard), internal_unit(hazard.unit)
        coords["intensity"] = _variable([im], {}, ("intensity",), hazard.imt or "intensity", unit)
        coords["bound"] = ("bound", ["low", "high"], {"long_name": "end of a range", "units": "1"})
        variables |= _hazards(cases, draws, im, unit) | _fragilities(cases, curves, im)
        attrs |= {"band_draws": DRAWS, "extrapolate": int(hazard.spec.extrapolate)}
    return xr.Dataset(variables, coords, attrs)


def _variable(
    arrays: Any, sizes: dict[str, int], dims: tuple[str, ...], long_name: str, units: str = "1"
) -> xr.Variable:
    """From one array for each scenario and site in `sizes`."""
    values = np.reshape(arrays, (*sizes.values(), *np.shape(arrays[0])))
    return xr.Variable((*sizes, *dims), values, {"long_name": long_name, "units": units})


@cache
def _points(dimensions: int) -> Array:
    """A Sobol design of their own keeps the bands true, whatever the study's design and size."""
    return Design("sobol", DRAWS, dimensions, 0).points(0, DRAWS)


def _draws(model: Model, central: Values) -> Values:
    """The median inputs, followed by DRAWS draws."""
    drawn = model.space.values(_points(len(model.space.columns)))
    return {name: np.concatenate([central[name], values]) for name, values in drawn.items()}


def _band(values: Array) -> Array:
    """The 5th and 95th percentiles (2, level) of values (level, draw), leaving out the central draw."""
    rank = int(0.05 * DRAWS)
    return np.sort(values[:, 1:])[:, [rank, -1 - rank]].T


def _levels(hazard: HazardModel) -> Array:
    if hazard.table is None:
        return np.full(2, math.nan)
    return np.exp([hazard.table.log_im.min(), hazard.table.log_im.max()])


def _intensities(curves: list[_Curves], hazard: HazardModel) -> Array:
    """Levels that span the rise of every fragility, and reach into the hazard file's."""
    marks: list[float] = []
    for curve, factor, spread in (drawn for scenario in curves for drawn in scenario.values()):
        if isinstance(curve, Tabulated):
            marks += [curve.im[curve.im > 0][0] * factor[0] / 1.5, curve.im[-1] * factor[0] * 1.5]
        else:
            reach = math.exp(min(3 * curve.dispersion * spread[0] + 0.4, 3))
            marks += [curve.median * factor[0] / reach, curve.median * factor[0] * reach]
    first, last = _levels(hazard)
    return np.geomspace(np.fmin(min(marks), last / 10), np.fmax(max(marks), first * 10), _LEVELS)


def _hazards(cases: Cases, draws: list[Values], im: Array, unit: str) -> dict[str, xr.Variable]:
    hazards, sizes = [model.hazard for model in cases.models if model.hazard], cases.sizes
    rates = np.array([_hazard(h, draws[k // cases.per_scenario], im) for k, h in enumerate(hazards)])
    rate = "rate of exceedance"
    return {
        "hazard": _variable(rates[:, 0], sizes, ("intensity",), f"{rate} at the median inputs", "1/year"),
        "hazard_band": _variable(
            rates[:, 1:], sizes, ("bound", "intensity"), f"5th and 95th percentiles of the {rate}", "1/year"
        ),
        "hazard_levels": _variable(
            [_levels(h) for h in hazards], sizes, ("bound",), "outermost levels of the hazard file", unit
        ),
    }


def _hazard(hazard: HazardModel, values: Values, im: Array) -> Array:
    """The central curve and the band, (3, level). A fragility that is a step at im gives the rate at im."""
    spec = hazard.spec
    parts = (hazard.percentile, spec.k0, spec.k1, spec.k2)
    used = {name: values[name] for value in parts if value for name in value.names}
    draws = DRAWS + 1 if any(column.min() < column.max() for column in used.values()) else 1
    drawn = hazard.draw({name: np.tile(x[:draws], len(im)) for name, x in used.items()}, draws * len(im))
    step = DrawnFragility(Lognormal(1, _SHARP), np.repeat(im, draws), np.ones(draws * len(im)))
    rates = exact_exceedance(drawn, {(0, 1): step})[0, 1].reshape(len(im), draws)
    rates = rates * spec.factor.at(values, DRAWS + 1)
    curves = np.vstack([rates[:, 0], _band(rates)])
    if not spec.extrapolate:
        first, last = _levels(hazard)
        curves[:, (im < first) | (im > last)] = math.nan
    return curves


def _fragilities(cases: Cases, curves: list[_Curves], im: Array) -> dict[str, xr.Variable]:
    """Each curve, raised to the more severe ones, and the bands of those from the first state."""
    n = len(cases.models[0].states)
    central, band = (np.full((len(curves), rows, n, len(im)), math.nan) for rows in (n, 2))
    for k, scenario in enumerate(curves):
        envelopes: dict[int, Array] = {}
        for (i, j), (curve, *factors) in sorted(scenario.items(), reverse=True):
            drawn = DrawnFragility(curve, *(factor[: 1 if i else None] for factor in factors))
            envelopes[i] = envelope = np.maximum(drawn.probability(im[:, None]), envelopes.get(i, 0))
            central[k, i, j] = envelope[:, 0]
            if i == 0:
                band[k, :, j] = _band(envelope)
    sizes = {dim: size for dim, size in cases.sizes.items() if dim == "scenario"}  # Sites share these.
    return {
        "fragility": _variable(central, sizes, (*RATE.dims, "intensity"), "fragility Ĝ at the median inputs"),
        "fragility_band": _variable(
            band,
            sizes,
            ("bound", "to_state", "intensity"),
            "5th and 95th percentiles of Ĝ from the first state",
        ),
    }
