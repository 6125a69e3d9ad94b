"""The short tables that close a run, at the longest horizon."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np
import xarray as xr

from uqctmc.report.wording import percent

TextTable = tuple[str, list[list[str]], list[str]]  # Its title, rows and header.

_MOST_CASES = 12
_SYMBOLS = {"beta": "β", "rho": "ρ"}


def indices(result: xr.DataTree) -> TextTable:
    summary, rows = result.children["summary"].to_dataset(), []
    targets = summary["target_probability"].attrs if "target_probability" in summary else {}
    for label, case in _cases(summary):
        for name, symbol in _SYMBOLS.items():
            spread = case[name].sel(statistic=["p5", "p50", "p95"]).values
            row = [*label, symbol, *(f"{x:.3f}" for x in (*spread, case[f"{name}_predictive"].item()))]
            if name in targets:
                met = case[f"{name}_predictive"].item() >= targets[name]
                share = case["target_probability"].sel(target=name).item()
                row += [f"{'meets' if met else 'misses'} {targets[name]:g}", percent(share)]
            rows.append(row)
    draws, count = result.sizes["sample"], summary.sizes.get("scenario", 1) * summary.sizes.get("site", 1)
    title = f"At {summary['horizon'].values.max():g} years, " + (
        f"from {draws:,} draws" if draws > 1 else "solved once"
    )
    if count > _MOST_CASES:
        title += f" (the first {_MOST_CASES} of {count:,} cases; summary.csv has them all)"
    header = [*_dims(summary), "index", "5th", "median", "95th", "predictive"]
    return title, rows, header + (["target", "chance"] if targets else [])


def analyses(result: xr.DataTree) -> Iterator[TextTable]:
    if "sobol" in result.children:
        sobol = result.children["sobol"].to_dataset()
        rows = [
            [*label, symbol, _leading(case["total_order"].sel(metric=name))]
            for label, case in _cases(sobol)
            for name, symbol in _SYMBOLS.items()
        ]
        yield "Inputs that matter most", rows, [*_dims(sobol), "index", "total Sobol indices"]
    if "surrogate" in result.children:
        surrogate = result.children["surrogate"].to_dataset()
        columns = {
            "chaos Q²": ("chaos_q2", ".5f"),
            "worst error": ("chaos_worst_error", ".2g"),
            "spectral Q²": ("spectral_q2", ".5f"),
            "worst error ": ("spectral_worst_error", ".2g"),
        }
        columns = {name: column for name, column in columns.items() if surrogate[column[0]].notnull().any()}
        rows = [
            [
                *label,
                symbol,
                *(format(case[key].sel(metric=name).item(), style) for key, style in columns.values()),
            ]
            for label, case in _cases(surrogate)
            for name, symbol in _SYMBOLS.items()
        ]
        title = f"Surrogates against the exact answer. {surrogate.attrs['speed']}"
        yield title, rows, [*_dims(surrogate), "index", *columns]


def _dims(group: xr.Dataset) -> list[str]:
    return [dim for dim in ("scenario", "site") if dim in group.sizes]


def _cases(group: xr.Dataset) -> Iterator[tuple[tuple[str, ...], xr.Dataset]]:
    data, dims = group.isel(horizon=int(group["horizon"].values.argmax())), _dims(group)
    for label in islice(product(*(data[dim].values.tolist() for dim in dims)), _MOST_CASES):
        yield label, data.sel(dict(zip(dims, label, strict=True)))


def _leading(total: xr.DataArray) -> str:
    values, names = total.values, total["factor"].values
    if np.isnan(values).all():
        return "undefined: see the warnings"
    return ", ".join(f"{names[k]} {values[k]:z.2f}" for k in np.argsort(-values, kind="stable")[:3])
