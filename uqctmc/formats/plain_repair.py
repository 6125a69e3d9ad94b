"""Tables of repair times that a person typed."""

from uqctmc.errors import InputError, located
from uqctmc.formats.by_state import Entry, state_entries
from uqctmc.formats.layout import typed_table
from uqctmc.formats.lognormal import (
    SPREADS,
    Parameter,
    dispersion_of,
    exponential,
    only_one,
    parameters_of,
    statistic_of,
)
from uqctmc.formats.meaning import Meaning, meaning
from uqctmc.formats.numbers import positive
from uqctmc.formats.sets import RepairSet, SetRequest
from uqctmc.formats.sheet import Sheet
from uqctmc.formats.stated import Statements
from uqctmc.formats.states import state_numbers
from uqctmc.formats.table import Table
from uqctmc.formats.units import known_unit
from uqctmc.formats.vocabulary import DAYS
from uqctmc.seismic.curves import RepairTime

_EXAMPLE = 'as in columns = ["state", "median_days"]'


def read(sheet: Sheet, request: SetRequest) -> RepairSet | None:
    table = typed_table(sheet, request.columns, lambda table: time_columns(Statements(table)))
    if table is None:
        return None
    stated, states = Statements(table), request.states
    if any(said.has("delay") for said in table.meanings):
        raise InputError("a table holds no delays. Remove the column, and set `delay_days` in [[repair]].")
    columns = time_columns(stated)
    id, entries = state_entries(
        stated, states, request.id, lambda k, said: k in columns and not _is_aside(said)
    )
    groups: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:  # A state on its own is the one that is repaired.
        groups.setdefault((entry.start, entry.state) if entry.start else (entry.state, ""), []).append(entry)
    common = groups.pop(("", ""), [])
    if not groups:
        raise InputError(
            f"the table names no damage state. Add a column of states, or set `columns`, {_EXAMPLE}."
        )
    places = {name: f"line {group[0].row.line}" for names, group in groups.items() for name in names if name}
    standing = len(states) - request.failures
    numbers = state_numbers(places, states, range(standing - 1, len(states)), sizes=_sizes(table, groups))
    repairs: dict[tuple[int, int], RepairTime] = {}
    labels, skipped = {}, []
    for (source, target), group in groups.items():
        start, end = numbers[source], numbers.get(target, 0)
        if start >= standing or start == end == 0:
            skipped.append(source)
            continue
        repair = _repair(stated, start, end, group + [e for e in common if statistic_of(e.said) in SPREADS])
        with located(f"line {group[0].row.line}"):
            if end >= start:
                raise InputError(
                    "a repair must lead to a less damaged state. Check `from`, `to` and `states`."
                )
            if repairs.setdefault((start, end), repair) != repair:
                raise InputError("this is a second repair between the same states. Keep one.")
        labels[start] = source
    if missing := [repr(state) for k, state in enumerate(states[:standing]) if k and k not in labels]:
        sheet.warnings.append(f"it has no repair time for {', '.join(missing)}.")
    return RepairSet("plain table", id, list(repairs.values()), labels, sorted(skipped))


def time_columns(stated: Statements) -> list[int]:
    """The columns of repair times and of their spread, in a table that may hold fragilities or costs too."""
    table = stated.table
    rows = stated.of_rows
    whole, noted = sum(table.meanings, rows), stated.noted
    if set(whole.all("quantity")) - {"im"} and not whole.has("repair"):
        return []
    typed = [unit for cell in table.rows[-1].cells for _, unit in meaning(cell).all("amount")]
    intensities = (whole + noted).has("unit", "measure") or any(map(known_unit, typed))
    titled = noted.has("duration") or set(noted.all("repair")) - {"time", "times"}
    everywhere = rows.has("repair", "duration") or bool(titled and not intensities)
    columns: list[int] = []
    timed = everywhere
    for k in stated.value_columns:
        said = table.meanings[k]
        own = said.has("repair", "duration") or any(
            unit in DAYS for cell in table.cells(k)[:20] for _, unit in meaning(cell).all("amount")
        )
        if own or said.has("other", "unit", "measure", "quantity"):
            timed = own and not said.has("other", "quantity")
        elif statistic_of(said) not in SPREADS:  # A spread goes with the column before it.
            timed = everywhere or (timed and statistic_of(said) is not None)
        columns += [k] if timed else []
    return columns


def _is_aside(said: Meaning) -> bool:
    """A bound or a percentile beside the time, or a row of costs."""
    bound = said.name in ("min", "max", "minimum", "maximum", "lower", "upper", "lower bound", "upper bound")
    return said.has("other", "unit", "measure") or bound or said.get("percentile") not in (None, 50)


def _sizes(table: Table, groups: dict[tuple[str, str], list[Entry]]) -> dict[str, float]:
    cells = {source: group[0] for (source, _), group in groups.items()}
    amounts = {name: meaning(entry.row.cells[entry.column]).get("amount") for name, entry in cells.items()}
    return {name: table.parse(a[0], large=True) * DAYS.get(a[1], 1) for name, a in amounts.items() if a}


def _repair(stated: Statements, start: int, end: int, entries: list[Entry]) -> RepairTime:
    parameters = parameters_of(stated, entries, large=True)
    centres = [p for p in parameters if p.statistic not in SPREADS]
    centres = [p for p in centres if p.statistic] or centres
    if any(p.statistic in SPREADS for p in parameters):  # Then the median says all that the mean does.
        centres = [p for p in centres if p.statistic == "median"] or centres
    with located(f"line {entries[0].row.line}"):
        if not centres:
            raise InputError(f"the time of {entries[0].start or entries[0].state!r} is missing. Add it.")
        if {"mean", "median"} <= {p.statistic for p in centres}:
            raise InputError(
                'give either median_days or mean_days. In `columns`, "skip" leaves a column out.'
            )
    centre = only_one(centres, "repair")
    with located(centre.place):
        unit = _unit(stated, centre)
        statistic = "median" if centre.said.has("log") else _statistic(stated, centre)
        value = exponential(centre) if centre.said.has("log") else positive(centre.value, "the time")
    spreads = [p for p in parameters if p.statistic in SPREADS]
    centre = centre._replace(statistic=statistic, said=centre.said + Meaning((("duration", unit),)))
    dispersion = dispersion_of(stated, centre, spreads, lambda said: DAYS.get(said.get("duration")))
    if statistic == "mean":
        return RepairTime(start, end, mean_days=value * DAYS[unit], dispersion=dispersion)
    return RepairTime(start, end, median_days=value * DAYS[unit], dispersion=dispersion)


def _unit(stated: Statements, centre: Parameter) -> str:
    own, noted = centre.said.all("duration"), stated.noted.all("duration")
    if unit := stated.settle("unit of time", own, noted, None, "Correct one of them."):
        return str(unit)
    raise InputError(
        f"the table does not give the unit of time. Add it to the heading, or set `columns`, {_EXAMPLE}."
    )


def _statistic(stated: Statements, centre: Parameter) -> str:
    own = [centre.statistic] if centre.statistic in ("mean", "median") else []
    noted = [name for name in stated.noted.all("statistic") if name in ("mean", "median")]
    given = own[0] if own and centre.said.has("renamed") else None
    statistic = stated.settle(
        "time", own, noted, given, f"Correct one of them, or set `columns`, {_EXAMPLE}."
    )
    if statistic is None:
        raise InputError(
            "the table does not say whether this time is a mean or a median, and the rates of repair "
            f'would differ by 44%. Add "mean" or "median" to the heading, or set `columns`, {_EXAMPLE}.'
        )
    return str(statistic)
