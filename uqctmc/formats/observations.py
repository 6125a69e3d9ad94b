"""Tables of what shaking did: stripes of analyses, rows of states before and after, or counts by state."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uqctmc.errors import InputError, located
from uqctmc.formats.layout import typed_table
from uqctmc.formats.meaning import Meaning, joined
from uqctmc.formats.numbers import is_number
from uqctmc.formats.sets import SetRequest, choose_class
from uqctmc.formats.sheet import Row, Sheet
from uqctmc.formats.stated import Statements
from uqctmc.formats.states import is_collapse, is_state, state_numbers
from uqctmc.formats.table import Table, is_margin, is_missing, key
from uqctmc.formats.units import may_be_same
from uqctmc.seismic.observations import MOST_COUNTED, Observation

_NUMBER_OF = r"(?:(?:total_)?(?:n|nr|num|number|count|total)_?(?:of_)?|no_of_|observed_)?"
_COUNTS = {
    role: re.compile(rf"{_NUMBER_OF}(?:{words})(?:_count|_cases|_n)?")
    for role, words in {
        "collapses": r"collapse[sd]?|failures?|failed",
        "total": r"runs|records|analyses|ground_motions|motions|gms|(?<=[n_])gm|trials|simulations"
        r"|tests|specimens|buildings|structures|observations|count|number|total|n",
    }.items()
}
_CLASSES = re.compile(r"class|taxonomy|typ|tipolog|model")  # Unlike a building's own name.


class ObservationSet(NamedTuple):
    """A table's rows, in its own unit."""

    format: str
    id: str | None
    rows: list[Observation]
    labels: dict[int, str]  # The file's name for each of the study's states.
    imt: str | None
    unit: str | None
    has_start: bool
    has_dispersion: bool


class _Columns(NamedTuple):
    """The positions that could hold each thing."""

    im: list[int]
    dispersion: list[int]
    start: list[int]
    end: list[int]
    total: list[int]
    collapses: list[int]
    by_state: list[int]


def between(
    im: float, dispersion: float, start: int, end: int, count: int, states: Sequence[str]
) -> Observation:
    if end < start:
        raise InputError(
            f"`to` is {states[end]!r}, which is less damaged than `from`, {states[start]!r}. Shaking repairs "
            "nothing: swap them, or check the order of `states`."
        )
    return Observation(im, dispersion, start, range(end, end + 1), count)


def stripe(
    im: float, dispersion: float, start: int, runs: int, collapses: int, failures: range
) -> list[Observation]:
    if collapses > runs:
        raise InputError(
            f"there are more collapses ({collapses:,}) than runs ({runs:,}). Correct one of them."
        )
    outcomes = (range(start, failures.start), runs - collapses), (failures, collapses)
    return [Observation(im, dispersion, start, ends, count, stripe=True) for ends, count in outcomes]


def read(sheet: Sheet, request: SetRequest, start: int, dispersion: float) -> ObservationSet | None:
    """`start` and `dispersion` hold where the table has no such column."""
    states = request.states

    def fits(table: Table) -> bool:
        found = _columns(table, states)
        return bool(found.im and (found.end or found.collapses or found.by_state))

    if (table := typed_table(sheet, request.columns, fits)) is None:
        return None
    stated, found = Statements(table), _columns(table, states)
    if not fits(table):
        raise InputError('`columns` needs "im", and either "to" or both "runs" and "collapses".')
    wanted = [
        k for k in found.im if any(may_be_same(m, request.imt or "") for m in table.meanings[k].measures)
    ]
    im, *_ = _only(table, wanted or found.im)
    spread, before, after, total = (
        _only(table, c) for c in (found.dispersion, found.start, found.end, found.total)
    )
    counted = [] if after else found.by_state or _only(table, found.collapses)
    if counted and not (found.by_state or total):
        raise InputError(
            "the table counts collapses, but not the runs that they are among. Add a column `runs`, "
            "which is 1 for a single run."
        )
    if after and found.collapses:
        first, second = (table.header[k] for k in (*after, found.collapses[0]))
        raise InputError(f"the columns {first!r} and {second!r} both say how the runs ended. Remove one.")
    _check_counts(table, total, [] if after else found.by_state)
    id, positions = _of_class(table, request.id)
    own = joined([table.meanings[im], *map(stated.of_row, positions)]).without("statistic")
    own += joined(table.amount(table.rows[p], im)[1] for p in positions)
    if table.meanings[im].has("log"):
        raise InputError(
            f"the column {table.header[im]!r} holds logarithms. Give the intensities themselves."
        )
    imt = stated.measure(own, request.imt)
    unit, scale = stated.unit(own, imt or request.imt, request.unit, request.hazard_unit), stated.factor(own)

    places = {table.header[k]: "the header" for k in found.by_state if not after}
    for row, k in ((table.rows[p], k) for p in positions for k in before + after):
        if is_missing(row.cells[k]):
            raise InputError(f"{table.place(row, k)}: the state is missing. Add it, or remove the row.")
        places.setdefault(row.cells[k], table.place(row, k))
    numbers = _states(table, places, states)
    failures, rows = range(len(states) - request.failures, len(states)), []
    for row in (table.rows[p] for p in positions):
        level = _not_negative(table, row, im, table.amount(row, im)[0]) * scale
        width = _not_negative(table, row, spread[0], table.number(row, spread[0])) if spread else dispersion
        state = numbers[row.cells[before[0]]] if before else start
        runs, counts = _count(table, row, *total) if total else 1, [_count(table, row, k) for k in counted]
        with located(place := f"line {row.line}"):
            if state in failures:
                raise InputError(f"it starts from {states[state]!r}, which has failed already. Remove it.")
            if after:
                new = [between(level, width, state, numbers[row.cells[after[0]]], runs, states)]
            elif found.by_state:
                if total and runs != sum(counts):
                    raise InputError(
                        f"its states add up to {sum(counts):,}, and not to {runs:,}. Count each structure "
                        "once, in the state in which it ended."
                    )
                ends = ((numbers[table.header[k]], n) for k, n in zip(counted, counts, strict=True) if n)
                new = [between(level, width, state, end, n, states) for end, n in ends]
            else:
                new = stripe(level, width, state, runs, counts[0], failures)
        rows += [observation._replace(place=place) for observation in new]
    used = {*found.im, *spread, *before, *after, *total, *counted, *stated.describing}
    stated.warn_unused([k for k in table.labelled(None, "state") if k not in used and table.is_numeric(k)])
    format = "states before and after" if after else "counts by state" if found.by_state else "stripes"
    labels = {number: name for name, number in numbers.items()}
    return ObservationSet(format, id, rows, labels, imt, unit, bool(before), bool(spread))


def _columns(table: Table, states: Sequence[str]) -> _Columns:
    numeric = [k for k in range(len(table.header)) if table.is_numeric(k)]
    total, collapses = (
        [k for k in numeric if _counts(role, table.header[k])] for role in ("total", "collapses")
    )
    others = {k: table.meanings[k] for k in table.labelled(None) if k in numeric and k not in total}
    by_state = [k for k, said in others.items() if not said.facts and is_state(said.name, states)]
    dispersion = [k for k, said in others.items() if set(said.all("statistic")) - {"median"}]
    im = [k for k, said in others.items() if k not in dispersion + collapses and _is_intensity(said)]
    dispersion = [k for k in dispersion if _is_dispersion(table.meanings[k])]
    start, end = (
        table.labelled("from") or _named(table, "before"),
        table.labelled("to") or _named(table, "after"),
    )
    end = end or [k for k in table.labelled("state") if k not in start]
    return _Columns(im, dispersion, start, end, total, collapses, by_state * (len(by_state) == len(states)))


def _counts(role: str, heading: str) -> bool:
    """ "No. collapses" counts them, and "no collapse" and "% collapsed" do not."""
    return "%" not in heading and bool(_COUNTS[role].fullmatch(key(re.sub(r"(?i)\bno\.|#", "n ", heading))))


def _check_counts(table: Table, total: list[int], by_state: list[int]) -> None:
    """Refuse columns that look as if they count something else."""
    for k in total:
        if len(table.rows) > 2 and is_margin(table.cells(k)) and key(table.header[k]) != "count":
            raise InputError(
                f"the column {table.header[k]!r} seems to number the rows. If it does, remove it; if it "
                "counts structures, name it `count`."
            )
    if total or not by_state or len(table.rows) == 1:
        return
    counts = np.array([[_count(table, row, k) for k in by_state] for row in table.rows])
    if counts[:, 1:].any() and (counts[:, 0] == counts.max()).all():
        raise InputError(
            f"the column {table.header[by_state[0]]!r} never changes, so the table seems to count those "
            "that reached each state or worse. Count each structure once, in the state in which it ended, "
            "and add their sum as `runs`."
        )


def _states(table: Table, places: dict[str, str], states: Sequence[str]) -> dict[str, int]:
    """Data may lack their worst states, so names go by position only if collapse is among them."""
    whole = any(is_collapse(name, states) for name in places)
    numbers = state_numbers(places, states, [len(states) - 1] * whole) if places else {}
    bare = [name for name in numbers if is_number(name) and name not in states]
    if bare and min(numbers.values()) > 0:
        table.sheet.warnings.append(
            f"its states are taken to be numbered from 0, so that {bare[0]} is "
            f"{states[numbers[bare[0]]]!r}, though no row has a 0. Write their names to confirm."
        )
    return numbers


def _named(table: Table, word: str) -> list[int]:
    return [k for k, heading in enumerate(table.header) if word in key(heading).split("_")]


def _is_intensity(said: Meaning) -> bool:
    return said.has("measure", "unit") or said.all("quantity") == ["im"]


def _is_dispersion(said: Meaning) -> bool:
    if said.get("statistic") in ("sigma", "deviation", "cov") and _is_intensity(said) and not said.has("log"):
        raise InputError(
            "a column gives the spread of the intensity, but not that of its logarithm. If it is that, name "
            "it `im_dispersion`."
        )
    spread = said.get("statistic") == "dispersion" or (said.has("log") and said.get("statistic") != "mean")
    return spread and (_is_intensity(said) or not said.name)


def _only(table: Table, columns: list[int]) -> list[int]:
    if len(columns) > 1:
        first, second = (table.header[k] for k in columns[:2])
        raise InputError(
            f'the columns {first!r} and {second!r} give the same thing. Remove one, or "skip" it in '
            "`columns`."
        )
    return columns


def _of_class(table: Table, id: str | None) -> tuple[str | None, list[int]]:
    """The class that `id` names, and the positions of its rows."""
    classes = [k for k in table.labelled("class") if _CLASSES.search(key(table.header[k]))]
    if not (columns := classes or (table.labelled("class") if id is not None else [])):
        if id is not None:
            raise InputError("the table has no column of classes, so `id` has no effect. Remove it.")
        return None, list(range(len(table.rows)))
    return choose_class(((name, p) for p, name in enumerate(table.filled_down(columns[0]))), id)


def _not_negative(table: Table, row: Row, column: int, value: float) -> float:
    if value < 0:
        raise InputError(f"{table.place(row, column)}: it is {value:g}. Give a number of 0 or more.")
    return value


def _count(table: Table, row: Row, column: int) -> int:
    value = table.number(row, column, large=True)
    if not (0 <= value <= MOST_COUNTED and value.is_integer()):
        raise InputError(
            f"{table.place(row, column)}: it is {value:g}. Give a whole number from 0 to {MOST_COUNTED:,}, "
            "and not a share."
        )
    return int(value)
