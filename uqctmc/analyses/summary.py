"""The `summary` group: statistics of each metric, the predictive indices, and the chance of the targets."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from uqctmc.analyses.base import Context
from uqctmc.arrays import Array
from uqctmc.engine.draws import Draws
from uqctmc.kernels.special import normal_quantile
from uqctmc.outputs import label
from uqctmc.uq.statistics import describe

PERCENTILES = (5, 16, 50, 84, 95)
STATISTICS = ("mean", "std", *(f"p{p}" for p in PERCENTILES), "mean_standard_error", "undefined_count")
_COLUMNS = (*STATISTICS, "least", "most")  # The last two are for the models' diagnostics.


def summarise(context: Context) -> xr.Dataset:
    draws, cases, layout = context.draws, context.cases, context.draws.layout
    # Rows are independent. Large tasks spend the least time in Python, but each row holds some memory.
    shares, height = -(-context.workers.jobs // len(cases.models)), layout.summarised_rows
    step = min(-(-height // shares), max(24, 2**22 // draws.design.n))
    tasks = [
        (case, slice(row, min(row + step, height)))
        for case in range(len(cases.models))
        for row in range(0, height, step)
    ]
    found = context.workers.local().map(partial(_statistics, draws), tasks, "Summarising")
    table = np.concatenate(list(found)).reshape(len(cases.models), height, len(_COLUMNS))
    statistics = {name: layout.view(table, name) for name in layout.summarised}  # (case, ..., column)

    variables = {
        name: cases.variable(
            np.moveaxis(statistics[name][..., : len(STATISTICS)], -1, 1),
            ("statistic", *output.dims),
            output.attrs,
        )
        for name, output in layout.summarised.items()
    }
    means = [
        {name: x[case, ..., _COLUMNS.index("mean")] for name, x in statistics.items()}
        for case in range(len(table))
    ]
    for name, output in layout.summarised.items():
        if output.index_of:
            formula = f"−Φ⁻¹(E[{cases.outputs[output.index_of].symbol}])"
            long_name = f"predictive {output.long_name.removesuffix(output.symbol)}{formula}"
            indices = [
                _predictive(draws, case, name, output.index_of, mean) for case, mean in enumerate(means)
            ]
            variables[f"{name}_predictive"] = cases.variable(indices, output.dims, label(long_name))
    used = {dim for output in layout.summarised.values() for dim in output.dims}
    coords = {name: coord for name, coord in layout.coords.items() if coord[0] in used} | cases.coords
    coords["statistic"] = ("statistic", list(STATISTICS), label("statistic over the draws"))

    if targets := context.plan.targets:
        chances = [target_chances(draws, case, targets) for case in range(len(cases.models))]
        names = [*(name for name, output in cases.outputs.items() if output.headline), "both"]
        attrs = {**label("chance of meeting the target at the longest horizon"), **targets}
        rows = [[found.get(name, math.nan) for name in names] for found in chances]
        variables["target_probability"] = cases.variable(rows, ("target",), attrs)
        coords["target"] = ("target", names, label("target"))
    _explain(context, statistics)
    return xr.Dataset(variables, coords)


def _statistics(draws: Draws, task: tuple[int, slice]) -> Array:
    case, rows = task
    found = describe(partial(draws.rows, case, rows), rows.stop - rows.start, PERCENTILES, draws.layout.chunk)
    certain = not draws.cases.models[case].space.uncertain
    std = np.where(certain & np.isfinite(found.mean), 0, found.std)
    error, undefined = std / np.sqrt(np.maximum(found.defined, 1)), draws.design.n - found.defined
    return np.transpose([found.mean, std, *found.percentiles, error, undefined, found.least, found.most])


def _predictive(draws: Draws, case: int, index: str, probability: str, mean: Mapping[str, Array]) -> Array:
    """−Φ⁻¹ of the mean probability. Where its complement underflows, that comes from the draws' indices."""
    complement = draws.cases.models[case].complement(probability, mean)
    found = normal_quantile(complement, mean[probability])
    for horizon in np.flatnonzero(complement < 1e-280):
        logs = [logsumexp(log_ndtr(piece[horizon])) for piece in draws.pieces(case, index)]
        found[horizon] = ndtri_exp(logsumexp(logs) - math.log(draws.design.n))
    return found


def target_chances(draws: Draws, case: int, targets: Mapping[str, float]) -> dict[str, float]:
    """The share of draws that meet each target at the longest horizon, and under "both", all of them."""
    outputs, longest = draws.cases.outputs, draws.cases.horizons.argmax()
    counts = np.zeros(len(targets) + 1)
    for pieces in zip(*(draws.pieces(case, name) for name in targets), strict=True):
        met = [
            piece[longest] >= target if outputs[name].better == "higher" else piece[longest] <= target
            for (name, target), piece in zip(targets.items(), pieces, strict=True)
        ]
        counts += np.count_nonzero([*met, np.all(met, axis=0)], axis=1)
    return dict(zip([*targets, "both"], counts / draws.design.n, strict=True))


def _explain(context: Context, statistics: Mapping[str, Array]) -> None:
    """Ask each model about its outputs' extremes, with a NaN among them if any draw has one."""
    undefined = {name: x[..., _COLUMNS.index("undefined_count")] for name, x in statistics.items()}
    extremes = {
        name: np.concatenate(
            [x[..., len(STATISTICS) :], np.where(undefined[name], np.nan, x[..., -1])[..., None]], -1
        )
        for name, x in statistics.items()
    }
    for entry in context.cases.diagnostics(
        lambda case, model: model.explain(model.trials(), {name: x[case] for name, x in extremes.items()})
    ):
        count = undefined[entry.output].max() if entry.output else 0
        share = f"at most {count:,.0f} of {context.draws.design.n:,}"
        context.warn(
            entry.text
            + f" Summaries leave out the draws that are NaN ({share}), and count them." * bool(count)
        )
