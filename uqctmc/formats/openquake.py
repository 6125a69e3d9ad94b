"""OpenQuake's CSV exports: hazard curves, and the weights of their realizations."""

import re

import numpy as np

from uqctmc.arrays import Array
from uqctmc.errors import InputError, located
from uqctmc.formats.numbers import to_number
from uqctmc.formats.records import (
    LAT,
    LON,
    UNSAID,
    Kind,
    Origin,
    Record,
    Request,
    level_columns,
    row_records,
    statistic,
)
from uqctmc.formats.sheet import Sheet
from uqctmc.formats.table import Table, find_header, find_table, has_columns, headings, key, make_table

_LEVEL = re.compile(r"(?:annual[ _]+)?poe[ _–-]+(\S+?)(?:[ _]*g)?", re.I)
_WEIGHTS = (("rlz_id", "ordinal"), ("weight",))


def read(sheet: Sheet, request: Request) -> list[Record] | None:
    """One curve for each site. The comment line gives its kind, measure and investigation time."""
    at = find_header(sheet, lambda cells: has_columns(cells, LON, LAT) and any(map(_LEVEL.fullmatch, cells)))
    if at is None:
        _refuse_other_exports(sheet)
        return None
    table = make_table(sheet, headings(sheet, at), at + 1)
    with located("the comment line"):
        time = _setting(table, "investigation[ _-]time", r"[^\s,;'\"]+(?:,\d+)?")
        years = None if time is None else to_number(time)
        imt, kind = _setting(table, "imt", r"[^,;'\"(]+(?:\([^)]*\))?"), _kind(table)
    origin = Origin("OpenQuake CSV", request.path, "poe", years, run=_setting(table, "checksum", r"\d+"))
    return row_records(table, origin, *poe_levels(table), lambda row: (imt, kind))


def poe_levels(table: Table) -> tuple[Array, list[int]]:
    """The intensities that the headings such as poe-0.1 give, and their columns."""
    columns = level_columns(table, re.compile(r"poe|\d[.,]\d", re.I).search)
    if not columns:
        raise InputError("no column gives a level, as poe-0.1 does. Export the hazard curves.")
    levels = []
    for k in columns:
        with located(f"the heading {table.header[k]!r}"):
            if not (found := _LEVEL.fullmatch(table.header[k])):
                raise InputError("this is not a level such as poe-0.1. Correct it.")
            levels.append(to_number(found[1].replace(",", ".")))
    return np.array(levels), columns


def realizations(sheet: Sheet) -> tuple[dict[float, float], str | None] | None:
    """The weight of each realization, and the checksum of the run."""
    table = find_table(sheet, *_WEIGHTS)
    if table is None:
        return None
    number, weight = (table.require(*names) for names in _WEIGHTS)
    weights = {table.number(row, number): table.number(row, weight) for row in table.rows}
    if len(weights) < len(table.rows):
        raise InputError("a realization is listed twice. Remove one of its rows.")
    return weights, _setting(table, "checksum", r"\d+")


def _setting(table: Table, name: str, value: str) -> str | None:
    found = re.search(rf"\b{name}[\s,]*=[\s,]*['\"]*({value})", table.preamble, re.I)
    return found[1].strip() if found else None


def _kind(table: Table) -> Kind:
    found = re.search(r"#[\s,]*(mean|quantile-[\d.]+|rlz-\d+)(?=,|$)", table.preamble, re.I)
    text = (_setting(table, "kind", r"[^\s,;'\"]+(?:,\d+)?") or (found[1] if found else "")).lower()
    if number := re.fullmatch(r"rlz-(\d{1,9})", text):
        return Kind("branch", int(number[1]))
    return statistic(text.removeprefix("quantile-")) if text else UNSAID


def _refuse_other_exports(sheet: Sheet) -> None:
    if find_header(sheet, lambda cells: has_columns(cells, *_WEIGHTS)) is not None:
        raise InputError(
            "this lists the weights of realizations, not curves. Name it in `weights`, not in `file`."
        )
    if find_header(sheet, lambda cells: has_columns(cells, LON, LAT, ("asset_id",))) is not None:
        raise InputError(
            "this is a result for assets, with no hazard curve in it. Give the run's hazard curves."
        )
    if find_header(sheet, lambda cells: key(" ".join(cells)).startswith("lon_lat_")) is None:
        return
    if any(
        len(" ".join(row.cells).split()) > len(row.cells) or sheet.delimiter == " " for row in sheet.rows[:3]
    ):
        raise InputError(
            "this is OpenQuake's 2016 layout, which gives neither the intensity levels nor the investigation "
            "time. Export the curves again, or copy them with the levels of job.ini into a table of im and "
            "poe."
        )
    raise InputError(
        "the table has sites, but no levels such as poe-0.1. It may be a hazard map or a spectrum: "
        "export the hazard curves."
    )
