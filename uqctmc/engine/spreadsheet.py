"""The summary as a CSV file: one row for each scenario, site, metric, horizon, and state or consequence."""

import csv
import io
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

_LABELS = ("scenario", "site", "lon", "lat", "metric", "horizon", "state", "target", "consequence", "unit")


def summary_csv(summary: xr.Dataset) -> bytes:
    """A figure that has no spread, such as a predictive index, stands in the column `mean`."""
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


def _cell(item: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return f"'{item}" if isinstance(item, str) and item.lstrip().startswith(("=", "+", "-", "@")) else item
