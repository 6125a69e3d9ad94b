"""Plain hazard tables: one shared column, and a curve in each of the others."""

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from uqctmc.arrays import Array
from uqctmc.errors import InputError, located
from uqctmc.formats.numbers import is_number, to_number
from uqctmc.formats.records import MEAN, UNSAID, Kind, Origin, Record, Request, Site
from uqctmc.formats.sheet import Row, Sheet
from uqctmc.formats.table import TITLE_ROWS, Table, headings, is_comment, key, make_table
from uqctmc.formats.units import internal_unit, known_measure, known_unit, split_unit

_YEARLY = r"(?:mean_)?(?:annual_|yearly_)"
_OF_EXCEEDANCE = r"(?:_of_exceed[ae]nce)?"
_AXES = {
    "im": r"im|iml|intensity(?:_measure)?(?:_level)?|ground_motion|acceleration|ag",
    "rate": rf"(?:{_YEARLY}?(?:exceed[ae]nce_)?(?:rate|frequency){_OF_EXCEEDANCE}|lambda|λ|m?afe|maf)"
    r"(?:_(?:1|per)_(?:y|yr|year|a))?",
    "return_period": r"(?:return_period|rp|tr|t_r)(?:_in)?(?:_(?:y|yrs?|years?))?",
    "poe": rf"(?P<yearly>{_YEARLY})?(?:poe|(?:exceed[ae]nce_)?probability{_OF_EXCEEDANCE})"
    r"(?:(?:_in)?_(?P<years>\d{1,6})_?(?:y|yrs?|years?))?",
}
_PERCENTILE = r"p[ _]?(\d+(?:[.,_]\d+)?)|(\d+(?:[.,]\d+)?) ?(?:%|st|nd|rd|th)(?:[ _]percentile)?"
_NAMES = (
    "The first column is 'im', 'rate', 'poe' or 'return_period', and each of the others is a percentile "
    "('p16'), 'mean', or the other half of one curve ('im', 'rate')"
)
_EXAMPLE = 'as in columns = ["rate", "p16", "p50", "p84"]; "skip" leaves a column out'


class Heading(NamedTuple):
    """What a column's name says: an axis of the curve, or which curve the column holds."""

    axis: str | None = None
    kind: Kind = UNSAID
    imt: str | None = None
    unit: str | None = None
    time: float | None = None


def read(sheet: Sheet, request: Request) -> list[Record] | None:
    starts = [k for k, row in enumerate(sheet.rows[:TITLE_ROWS]) if _is_data(row, sheet.delimiter)]
    if not starts:
        return None
    # Rows of numbers above a header, such as a site's coordinates, belong to the titles.
    header, start = next(((h, k) for k in starts if (h := _header(sheet, k))), ([], starts[0]))
    if start != starts[0]:
        sheet.warnings.append(f"the numbers above line {sheet.rows[start].line} were skipped as titles.")
    if request.columns:
        above = headings(sheet, start - 1) if start else []
        table, names = _renamed(sheet, start, header or above, request.columns)
    elif header:
        table = make_table(sheet, header, start)
        names = list(map(_heading, table.header))
    else:
        raise InputError(
            f"no header names the columns of the table at line {sheet.rows[start].line}. {_NAMES}. "
            f"Set `columns`, {_EXAMPLE}."
        )
    columns = {}
    for k, name in enumerate(names):
        if name:
            columns[k] = name
        elif key(table.header[k]) != "skip" and (
            request.columns or any(is_number(row.cells[k]) for row in table.rows)  # Remarks do no harm.
        ):
            raise InputError(
                f"the column {table.header[k]!r} is not known. {_NAMES}. Rename it, or set `columns`, "
                f"{_EXAMPLE}."
            )
    _check_titles(sheet.rows[:start], list(columns.values()), request)
    return _records(table, columns, request)


def _check_titles(rows: Sequence[Row], columns: Sequence[Heading], request: Request) -> None:
    """Where the columns would fall back on g or on yearly rates, the text above must not hint otherwise."""
    no_unit = not (request.unit or any(name.unit for name in columns))
    no_quantity = not request.quantity and all(name.axis in ("im", None) for name in columns)
    for row in rows:
        text = " ".join(row.cells)
        units = {known_unit(word) for word in re.findall(r"[^\s()\[\],;:=]+", text)}
        if no_unit and (found := sorted(u for u in units if u and u != "g" and internal_unit(u) == "g")):
            raise InputError(f"line {row.line} mentions {found[0]}, but no column has a unit. Set `unit`.")
        if no_quantity and re.search(r"probabilit(y|ies|[aàé])\b|\bpoe\b|return.period", text, re.I):
            raise InputError(
                f"line {row.line} suggests that the cells are not yearly rates. Set `quantity`, and for "
                '"poe" also `investigation_time`.'
            )


def _is_data(row: Row, delimiter: str) -> bool:
    """Whether a row is one of numbers. A slip in it must not turn it into a title, which is skipped."""
    first, *rest = [cell for cell in row.cells if cell]
    if is_comment(row) or not rest or _heading(first):
        return False
    numbers = sum(map(is_number, rest))
    if is_number(first):
        return delimiter != " " or 2 * numbers >= len(rest) - 1
    if re.match(r"\W*\w?\W?\d|n/?an?$|-?inf$|#", first, re.I):
        return numbers == len(rest)
    percentiles = all(re.fullmatch(r"\d\d? ?%?", cell) for cell in rest)
    return numbers >= 2 and 2 * numbers >= len(rest) and not percentiles


def _header(sheet: Sheet, start: int) -> list[str]:
    """The names of the columns just above position `start`, joined with any row of units under them."""
    units: list[str] = []
    for k in reversed(range(start)):
        cells = headings(sheet, k)
        if any(map(_heading, cells)) and sum(map(bool, cells)) > 1:
            pairs = zip(cells, units + [""] * len(cells), strict=False)
            return [f"{name} ({unit})" if unit else name for name, unit in pairs]
        if not is_comment(sheet.rows[k]):
            if units or _is_data(sheet.rows[k], sheet.delimiter):
                break
            units = [cell.strip("()[]-") for cell in cells]
    return []


def _renamed(
    sheet: Sheet, start: int, header: list[str], columns: Sequence[str]
) -> tuple[Table, list[Heading | None]]:
    """The table under the study's `columns`. A unit, measure or time in the file's header still counts."""
    rows = [row for row in sheet.rows[start:] if not is_comment(row)]
    filled = sorted({k for row in rows for k, cell in enumerate(row.cells) if cell})
    if len(filled) != len(columns):
        raise InputError(
            f"`columns` has {len(columns)} names, but the table has {len(filled)} columns. Name each."
        )
    new = dict(zip(filled, (name.strip() or "skip" for name in columns), strict=True))
    table = make_table(sheet, [new.get(k, "") for k in range(filled[-1] + 1)], start)
    names = []
    for k, text in new.items():
        name, own = _heading(text), header[k] if k < len(header) else ""
        names.append(name and _with_details(name, text, own))
    return table, names


def _with_details(name: Heading, text: str, own: str) -> Heading:
    old = _heading(own) or Heading(unit=split_unit(own)[1])
    time = old.time if old.axis == name.axis else None
    for ours, theirs in (name.unit, old.unit), (name.imt, old.imt), (name.time, time):
        if ours and theirs and ours != theirs:
            raise InputError(f"`columns` has {text!r} where the file has {own!r}. Correct one of them.")
    return name._replace(unit=name.unit or old.unit, imt=name.imt or old.imt, time=name.time or time)


def _heading(text: str) -> Heading | None:
    name, unit = split_unit(text)
    if imt := known_measure(name):
        return Heading("im", imt=imt, unit=unit)
    measure, *curve = re.split(r"(?<=\S)[ _](?=\S+$)", name)  # As in "PGA 16%".
    if curve and (imt := known_measure(measure)) and (named := _heading(curve[0])) and not named.axis:
        return named._replace(imt=imt, unit=unit)
    for axis, pattern in _AXES.items():
        # A probability in per cent must not pass for a fraction.
        if "%" not in name and (found := re.fullmatch(pattern, key(name))):
            years = found.groupdict().get("years") or (1 if found.groupdict().get("yearly") else None)
            return Heading(axis, unit=unit, time=None if years is None else float(years))
    name = re.sub(r" ?[(\[](1/|per )(y|yr|year|a)[)\]]$", "", name.casefold())
    if name in ("mean", "median"):
        return Heading(kind=MEAN if name == "mean" else Kind("percentile", 50.0), unit=unit)
    if found := re.fullmatch(_PERCENTILE, name):
        return Heading(kind=Kind("percentile", float(re.sub("[,_]", ".", found[1] or found[2]))), unit=unit)
    if re.fullmatch(r"(branch|rlz)_?\d+", key(name)):
        return Heading(kind=Kind("branch", label=repr(name)), unit=unit)
    return None


def _records(table: Table, columns: dict[int, Heading], request: Request) -> list[Record]:
    axes = {k: name for k, name in columns.items() if name.axis}
    lone = (
        len(columns) == 2 and [name.axis == "im" for name in axes.values()].count(True) == 1 == len(axes) - 1
    )
    if len(columns) < 2 or not (lone or len(axes) == 1):
        raise InputError(
            f"the columns {', '.join(map(repr, table.header))} do not make a hazard table. {_NAMES}. "
            f"Rename them, or set `columns`, {_EXAMPLE}."
        )
    shared = next(iter(axes))
    curves = {k: name for k, name in columns.items() if k != shared}
    _check_kinds([name.kind for name in curves.values()])
    exceedance = next(
        (name for name in axes.values() if name.axis != "im"), Heading(request.quantity or "rate")
    )
    intensities = [columns[shared]] if columns[shared].axis == "im" else list(curves.values())
    units = {name.unit for name in intensities if name.unit}
    if len(units) > 1 or any(name.unit for name in columns.values() if name not in intensities):
        raise InputError(
            "the header's units do not agree with its columns. Give every intensity in one unit."
        )
    measures = {name.imt for name in columns.values() if name.imt}
    if len(measures) > 1:
        raise InputError(
            f"the header mixes {' and '.join(sorted(measures))}. Give one measure in each table."
        )
    imt = min(measures, default=None)
    origin = Origin(
        "plain table", request.path, exceedance.axis, exceedance.time, min(units, default=None), plain=True
    )

    def points(column: int) -> tuple[Array, Array]:
        # One curve of several may stop before the others.
        rows = [row for row in table.rows if row.cells[column] or len(curves) == 1]
        if len(rows) < len(table.rows):
            table.sheet.warnings.append(
                f"the column {table.header[column]!r} has empty cells, which were skipped."
            )
        im, value = (shared, column) if columns[shared].axis == "im" else (column, shared)
        levels = np.array([table.number(row, im) for row in rows])
        values = np.array([_exceedance(table, row, value, exceedance.axis) for row in rows])
        if len(axes) == 1 and im == shared and not request.quantity and 0.9 < values.max(initial=0) <= 1:
            table.sheet.warnings.append(
                "its cells are read as yearly rates, but they stop just short of 1, as probabilities do. Set "
                '`quantity` to "rate", or to "poe" with `investigation_time`.'
            )
        return levels, values

    return [
        Record(origin, f"column {table.header[k]!r}", Site(), imt, name.kind, partial(points, k))
        for k, name in curves.items()
    ]


def _exceedance(table: Table, row: Row, column: int, quantity: str | None) -> float:
    cell = row.cells[column]
    if quantity == "poe" and cell.endswith("%"):
        with located(table.place(row, column)):
            return to_number(cell[:-1].replace(",", ".")) / 100
    return table.number(row, column, large=quantity == "return_period")


def _check_kinds(kinds: list[Kind]) -> None:
    for kind in kinds:
        if kinds.count(kind) > 1:
            raise InputError(f"two columns hold the {kind}. Remove or rename one.")
    numbers = [kind.number for kind in kinds if kind.number is not None]
    if numbers and not (min(numbers) > 0 and 1 <= max(numbers) < 100):
        raise InputError(
            f"the columns give the percentiles {', '.join(f'{number:g}' for number in numbers)}. Name them "
            "in per cent, above 0 and below 100, as in p16."
        )
