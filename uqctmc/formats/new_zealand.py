"""New Zealand's National Seismic Hazard Model: the web export, and the hazard store's table."""

import re
from dataclasses import replace

from uqctmc.errors import InputError
from uqctmc.formats.openquake import poe_levels
from uqctmc.formats.records import LAT, LON, Kind, Origin, Record, Request, row_records, statistic
from uqctmc.formats.sheet import Row, Sheet
from uqctmc.formats.table import find_header, has_columns, headings, make_table

_MEASURE, _STATISTIC = ("period", "imt"), ("statistic", "agg")


def read(sheet: Sheet, request: Request) -> list[Record] | None:
    """Probabilities in one year, in g, with a row for each site, measure and statistic."""
    at = find_header(sheet, lambda cells: has_columns(cells, LON, LAT, _MEASURE, _STATISTIC))
    if at is None:
        return None
    header = headings(sheet, at)
    width = max((k + 1 for k, heading in enumerate(header) if "poe" in heading.lower()), default=0)
    table = make_table(_with_zeros(sheet, at, width), header, at + 1)
    levels, columns = poe_levels(table)
    measure, kind = table.require(*_MEASURE), table.require(*_STATISTIC)

    def describe(row: Row) -> tuple[str, Kind]:
        if not row.cells[measure]:
            raise InputError("the intensity measure is missing. Add it.")
        return row.cells[measure], statistic(row.cells[kind])

    origin = Origin("New Zealand hazard model", request.path, "poe", 1.0, "g")
    return row_records(table, origin, levels, columns, describe)


def _with_zeros(sheet: Sheet, at: int, width: int) -> Sheet:
    """The web export leaves out probabilities of exactly 0, so a row that has reached 0 may stop early."""
    rows, short = list(sheet.rows), []
    for k in range(at + 1, len(rows)):
        cells, rest = rows[k].cells[:width], rows[k].cells[width:]
        while cells and not cells[-1]:
            cells.pop()
        if 5 < len(cells) < width and re.fullmatch(r"0([.,]0{6})?", cells[-1]):
            short.append(k)
            rows[k] = Row(rows[k].line, cells + [cells[-1]] * (width - len(cells)) + rest)
    cut_short = short == [len(rows) - 1] and not sheet.ended
    return sheet if cut_short else replace(sheet, rows=rows)
