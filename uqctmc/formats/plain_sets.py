"""Plain tables of fragility curves and of repair times, with one transition on each row."""

import re
from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from uqctmc.errors import InputError, located, suggest
from uqctmc.formats.numbers import positive
from uqctmc.formats.sets import FragilitySet, RepairSet, choose_class
from uqctmc.formats.sheet import Row, Sheet
from uqctmc.formats.table import Table, find_header, has_columns, headings, key, make_table
from uqctmc.formats.units import measure_name, split_unit, unit_name
from uqctmc.seismic.curves import Fragility, Lognormal, RepairTime

_FROM, _TO = ("from", "from_state"), ("to", "to_state")
_DISPERSION, _ID = ("dispersion", "beta", "β"), ("id", "class", "taxonomy")
_DAYS = ("median_days", "mean_days")
_REMARKS = ("note", "notes", "comment", "comments", "source", "reference", "description")


def read_fragility(sheet: Sheet, id: str | None, states: Sequence[str]) -> FragilitySet | None:
    """The columns from, to, median and dispersion, and perhaps id, imt and unit."""
    at = find_header(sheet, lambda cells: has_columns(cells, _FROM, _TO) and not has_columns(cells, _DAYS))
    if at is None:
        return None
    header = [split_unit(heading) for heading in headings(sheet, at)]
    table = make_table(sheet, [name for name, _ in header], at + 1)
    source, target = table.require(*_FROM), table.require(*_TO)
    median, dispersion = table.require("median"), table.require(*_DISPERSION)
    _warn_of_others(table, (*_FROM, *_TO, *_DISPERSION, "median", "imt", "unit"))
    id, table = _one_class(table, id)
    numbers = _state_numbers(table, [source, target], states) or _by_order(table, source, target, states)
    curves: dict[tuple[int, int], Fragility] = {}
    for row in table.rows:
        pair = numbers[key(row.cells[source])], numbers[key(row.cells[target])]
        curve = Lognormal(_positive(table, row, median), _positive(table, row, dispersion))
        if pair[0] >= pair[1]:
            raise InputError(
                f"line {row.line}: damage must lead to a worse state. Check `from`, `to` and `states`."
            )
        if curves.setdefault(pair, curve) != curve:
            raise InputError(f"line {row.line}: this is a second curve between the same states. Keep one.")
    if missing := [state for k, state in enumerate(states) if k and all(k != to for _, to in curves)]:
        raise InputError(
            f"no curve leads to {missing[0]!r}, so the table has too few limit states for the study, or is "
            "cut short. Add the curve, or change `states`."
        )
    imts = {measure_name(table.text(row, table.column("imt"))) for row in table.rows} - {""}
    units = {table.text(row, table.column("unit")) for row in table.rows} | {unit for _, unit in header}
    units = {unit_name(unit) for unit in units if unit}
    if len(imts) > 1 or len(units) > 1:
        raise InputError("the rows differ in their `imt` or `unit`. Give one measure, in one unit.")
    labels = {numbers[key(row.cells[target])]: row.cells[target] for row in table.rows}
    unit = next(iter(units), None)
    return FragilitySet("plain table", id, curves, labels, min(imts, default=None), unit, plain=True)


def read_repair(sheet: Sheet, id: str | None, states: Sequence[str]) -> RepairSet | None:
    """The columns from, and median_days or mean_days, and perhaps to, dispersion and id."""
    from_names = (*_FROM, "state")
    at = find_header(sheet, lambda cells: has_columns(cells, from_names, _DAYS))
    if at is None:
        return None
    table = make_table(sheet, headings(sheet, at), at + 1)
    source, target = table.require(*from_names), table.column(*_TO)
    _warn_of_others(table, (*from_names, *_TO, *_DISPERSION, *_DAYS))
    if table.column("delay_days", "delay_dispersion") is not None:
        raise InputError("a table holds no delays. Remove the column, and set `delay_days` in [[repair]].")
    id, table = _one_class(table, id)
    columns = [source] if target is None else [source, target]
    numbers = _state_numbers(table, columns, states)
    if numbers is None:
        raise _unknown_state(table, columns, states)
    repairs: dict[tuple[int, int], RepairTime] = {}
    labels, skipped = {}, []
    for row in table.rows:
        start, end = numbers[key(row.cells[source])], 0 if target is None else numbers[key(row.cells[target])]
        if start == len(states) - 1 or start == end == 0:
            skipped.append(row.cells[source])
            continue
        median, mean, dispersion = (
            _positive(table, row, column, large=names != _DISPERSION)
            if column is not None and row.cells[column]
            else None
            for names in (("median_days",), ("mean_days",), _DISPERSION)
            for column in [table.column(*names)]
        )
        with located(f"line {row.line}"):
            if (median is None) == (mean is None):
                raise InputError("give either median_days or mean_days.")
            if end >= start:
                raise InputError(
                    "a repair must lead to a less damaged state. Check `from`, `to` and `states`."
                )
            repair = RepairTime(start, end, median, mean, dispersion)
            if repairs.setdefault((start, end), repair) != repair:
                raise InputError("this is a second repair between the same states. Keep one.")
        labels[start] = row.cells[source]
    if missing := [repr(state) for k, state in enumerate(states[:-1]) if k and k not in labels]:
        sheet.warnings.append(f"it has no repair time for {', '.join(missing)}.")
    return RepairSet("plain table", id, list(repairs.values()), labels, sorted(skipped))


def _positive(table: Table, row: Row, column: int, large: bool = False) -> float:
    value = table.number(row, column, large=large)
    with located(f"line {row.line}"):
        return positive(value, table.header[column])


def _warn_of_others(table: Table, known: Sequence[str]) -> None:
    if others := [repr(heading) for heading in table.header if key(heading) not in (*known, *_ID, *_REMARKS)]:
        table.sheet.warnings.append(f"these columns are not known, and were not used: {', '.join(others)}.")


def _one_class(table: Table, id: str | None) -> tuple[str | None, Table]:
    column = table.column(*_ID)
    if column is None:
        if id is not None:
            raise InputError("the table has no column 'id', so `id` has no effect. Remove it.")
        return None, table
    for row in table.rows:
        if not row.cells[column]:
            raise InputError(f"{table.place(row, column)}: the class is missing. Give it on every row.")
    id, rows = choose_class(((row.cells[column], row) for row in table.rows), id)
    return id, replace(table, rows=rows)


def _state_numbers(table: Table, columns: list[int], states: Sequence[str]) -> dict[str, int] | None:
    """The study's number for each state in these columns, if they hold its names, or numbers as in DS2."""
    names = {key(row.cells[k]) for row in table.rows for k in columns}
    own = {key(state): k for k, state in enumerate(states)}
    if len(own) < len(states):
        raise InputError("two of the study's `states` differ only in case or punctuation. Rename one.")
    if names <= own.keys():
        return own
    numbers = {
        name: int(found[1])
        for name in names
        if (found := re.fullmatch(r"(?:ds|ls|d|state)?_?(\d{1,3})(?:_0)?", name))
    }
    if not numbers or any(name not in numbers and own.get(name) != 0 for name in names):
        return None
    numbers |= dict.fromkeys(names - numbers.keys(), 0)
    low, high = min(numbers.values()), max(numbers.values())
    if high >= len(states) or (low > 0 and len(columns) > 1):
        raise InputError(
            f"the table numbers its states from {low} to {high}, but the study's run from 0 ({states[0]}) to "
            f"{len(states) - 1} ({states[-1]}). Number them from 0, or change `states`."
        )
    return numbers


def _by_order(table: Table, source: int, target: int, states: Sequence[str]) -> dict[str, int]:
    """States under other names go by position, where the curves put them in one order only."""
    pairs = {(key(row.cells[source]), key(row.cells[target])) for row in table.rows}
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for start, end in pairs:
        sorter.add(end, start)
    try:
        order = list(sorter.static_order())
    except CycleError:
        order = []
    own = {key(state): k for k, state in enumerate(states)}
    one_order = pairs.issuperset(pairwise(order))
    if not (
        len(order) == len(states)
        and one_order
        and all(name and own.get(name, k) == k for k, name in enumerate(order))
    ):
        raise _unknown_state(table, [source, target], states)
    return {name: k for k, name in enumerate(order)}


def _unknown_state(table: Table, columns: list[int], states: Sequence[str]) -> InputError:
    own = set(map(key, states))
    row, column = next((row, k) for row in table.rows for k in columns if key(row.cells[k]) not in own)
    name = row.cells[column]
    return InputError(
        f"{table.place(row, column)}: {name!r} is not one of the study's {len(states)} states. "
        f"{suggest(name, states)} The table may also number them from 0, as in DS0."
    )
