"""The summary, and a portfolio's assets, as CSV files."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

_LABELS = ("scenario", "site", "lon", "lat", "metric", "horizon", "state", "target", "consequence", "unit")
_ROWS = 10_000  # Of assets, formatted at once.


def summary_csv(summary: xr.Dataset) -> bytes:
    """One row for each scenario, site, metric, horizon, and state or consequence.

    A figure that has no spread, such as a predictive index, stands in the column `mean`.
    """
    labels = [name for name in _LABELS if name == "metric" or name in summary.coords]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*labels, *summary["statistic"].values])
    for name in summary.data_vars:
        writer.writerows(_rows(summary, str(name), labels))
    # Excel needs a byte-order mark to read anything beyond ASCII as UTF-8.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _rows(summary: xr.Dataset, name: str, labels: list[str]) -> Iterator[list[Any]]:
    array = summary[name]
    dims = [dim for dim in array.dims if dim != "statistic"]
    values = array.transpose(*dims, ...).values.reshape(-1, array.sizes.get("statistic", 1))
    blanks = [""] * (summary.sizes["statistic"] - values.shape[1])
    columns = {
        label: (dims.index(array[label].dims[0]), [_cell(item) for item in array[label].values.tolist()])
        for label in labels
        if label in array.coords
    }
    fixed = {"metric": name, "horizon": np.max(summary["horizon"].values) if "target" in dims else ""}
    for index, numbers in zip(
        product(*(range(array.sizes[dim]) for dim in dims)), values.tolist(), strict=True
    ):
        cells = (columns[k][1][index[columns[k][0]]] if k in columns else fixed.get(k, "") for k in labels)
        yield [*cells, *numbers, *blanks]


def write_assets(group: xr.Dataset, path: Path) -> None:
    """One row for each scenario, horizon and asset: the asset's own columns, and then its figures."""
    own = {name: v for name, v in group.coords.variables.items() if v.dims == ("asset",) and name != "asset"}
    taken = {"scenario", "horizon", *own, *(name for name, _ in _asset_figures(group))}
    # Under the file's own headings, but for one that another column has.
    columns = {str(name if (h := v.attrs.get("heading", name)) in taken else h): v for name, v in own.items()}
    columns |= {dim: group.variables[dim] for dim in ("scenario", "horizon") if dim in group.dims}
    longest = xr.Variable("horizon", np.where(group["horizon"] == group["horizon"].max(), 1, np.nan))
    for name, variable in _asset_figures(group):
        variable = variable if "horizon" in variable.dims else variable * longest  # Those of a decision.
        columns[name + "_result" * (name in columns)] = variable
    words = [*columns, *(v.values for v in columns.values() if v.dtype.kind in "OU")]
    plain = all("".join(texts).isascii() for texts in words)
    with path.open("w", encoding="ascii" if plain else "utf-8-sig", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        blocks = (slice(start, start + _ROWS) for start in range(0, group.sizes["asset"], _ROWS))
        for scenario, horizon, block in product(
            range(group.sizes.get("scenario", 1)), range(group.sizes["horizon"]), blocks
        ):
            at = {"scenario": scenario, "horizon": horizon, "asset": block}
            cells = [_cells(v.isel(at, missing_dims="ignore").values) for v in columns.values()]
            writer.writerows(zip(*(c if len(c) > 1 else c * len(cells[0]) for c in cells), strict=True))


def is_assets_csv(path: Path) -> bool:
    """Whether it is a file that `write_assets` wrote."""
    with suppress(OSError), path.open("rb") as file:
        return b"horizon,beta_predictive" in file.readline(2**20)
    return False


def _asset_figures(group: xr.Dataset) -> Iterator[tuple[str, xr.Variable]]:
    """The predictive indices, the mean of all else, and the 5th and 95th percentiles of the totals."""
    for name, array in sorted(group.data_vars.items(), key=lambda item: "_predictive" not in str(item[0])):
        if f"{name}_predictive" in group:
            continue
        dim = next((dim for dim in ("consequence", "state") if dim in array.dims), None)
        for k, part in enumerate(array[dim].values.tolist() if dim else [""]):
            variable = array.variable.isel({dim: k} if dim else {})
            for statistic in ("mean", "p5", "p95") if name == "expected_total" else ("mean",):
                at = {"statistic": group["statistic"].values.tolist().index(statistic)}
                heading = "_".join(filter(None, [str(name), part, statistic.removeprefix("mean")]))
                yield heading, variable.isel(at, missing_dims="ignore")


def _cells(values: np.ndarray) -> list[Any]:
    """A number that is undefined is left blank, so that a GIS still reads its column as numbers."""
    items = np.atleast_1d(values).tolist()
    if values.dtype.kind != "f":
        return list(map(_cell, items))
    return ["" if x != x else repr(x).removesuffix(".0") for x in items]


def _cell(item: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return f"'{item}" if isinstance(item, str) and item.lstrip().startswith(("=", "+", "-", "@")) else item
