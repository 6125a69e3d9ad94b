"""The fragility and repair tables of the NHERI SimCenter's Damage and Loss Model Library (Hazus)."""

import re
from collections.abc import Sequence

from uqctmc.errors import InputError, located
from uqctmc.formats.numbers import positive, to_number
from uqctmc.formats.sets import FragilitySet, RepairSet, by_position, choose_class
from uqctmc.formats.sheet import Row, Sheet
from uqctmc.formats.table import Table, find_table, key
from uqctmc.formats.units import known_measure
from uqctmc.seismic.curves import Fragility, Lognormal, RepairTime


def read_fragility(sheet: Sheet, id: str | None, states: Sequence[str]) -> FragilitySet | None:
    """Theta_0 is the median and Theta_1 the dispersion. Weights can split the last limit state."""
    table = find_table(sheet, ("id",), ("ls1_theta_0",))
    if table is None:
        return None
    id, row = _choose_row(table, id)
    demand = row.cells[table.require("demand_type")]
    if not known_measure(demand):
        raise InputError(
            f"line {row.line}: {id!r} depends on {demand!r}, which is not a measure of ground motion, so no "
            "hazard curve can drive it. Choose a class for peak ground acceleration: in Hazus, their `id` "
            "starts with LF."
        )
    names = _given_states(table, row, "LS")
    curves = []
    for name in names:
        if key(family := _cell(table, row, f"{name}-Family")) != "lognormal":
            raise InputError(
                f"line {row.line}: {name}-Family is {family!r}. Choose a class that is lognormal."
            )
        curves.append(
            Lognormal(_number(table, row, f"{name}-Theta_0"), _number(table, row, f"{name}-Theta_1"))
        )
    weights, last, notes = _weights(table, row, names[-1]), names[-1], {}
    if split := [name for name in names[:-1] if len(_weights(table, row, name)) > 1]:
        notes["other weights"] = f"not used: each of {', '.join(split)} is one state"
    if len(weights) > 1:
        listed, more = " | ".join(f"{weight:g}" for weight in weights), len(names) + len(weights)
        if len(states) == more and not split:
            whole = curves.pop()
            shares = [sum(weights[k:]) / sum(weights) for k in range(len(weights))]
            curves += [Lognormal(whole.median, whole.dispersion, share=share) for share in shares]
            names = names[:-1] + [f"{weight:g} of {last}" for weight in weights]
            notes["collapse"] = (
                f"the weights {listed} split {last}: only {weights[-1]:g} of it ends the chain"
            )
        else:
            notes["collapse"] = (
                f"all of {last} ends the chain; its weights {listed} are not used ({more} states would)"
            )
    other_way = (
        f" (or {len(names) + len(weights)}, to split {last} by its weights)" if len(weights) > 1 else ""
    )
    labels = by_position(names, states, "" if split else other_way)
    pairs: dict[tuple[int, int], Fragility] = {(0, k): curve for k, curve in enumerate(curves, start=1)}
    unit = _cell(table, row, "Demand-Unit") or None
    return FragilitySet("SimCenter fragility", id, pairs, labels, demand, unit, notes=notes)


def read_repair(sheet: Sheet, id: str | None, states: Sequence[str]) -> RepairSet | None:
    """The rows whose ID ends in -Time give median days for each damage state."""
    table = find_table(sheet, ("id",), ("ds1_theta_0",))
    if table is None:
        return None
    ids = {row.cells[table.require("id")].casefold() for row in table.rows}
    id, row = _choose_row(table, f"{id}-Time" if f"{id}-time".casefold() in ids else id)
    unit = row.cells[table.require("dv_unit")]
    if key(unit) not in ("day", "days"):
        raise InputError(
            f"line {row.line}: {id!r} is in {unit!r}, not in days. Choose an `id` that ends in -Time and is "
            "in days."
        )
    names = _given_states(table, row, "DS")
    # Hazus gives one time for complete damage and for collapse, which five states take as one.
    merged = (
        len(names) == len(states) and len({_cell(table, row, f"{name}-Theta_0") for name in names[-2:]}) == 1
    )
    labels = by_position(names[:-1] if merged else names, states)
    repairs = []
    for source, name in enumerate(names[: len(states) - 2], start=1):
        family = _cell(table, row, f"{name}-Family")
        if key(family) not in ("", "deterministic", "lognormal"):
            raise InputError(
                f"line {row.line}: {name}-Family is {family!r}. Choose a class that is lognormal."
            )
        dispersion = _number(table, row, f"{name}-Theta_1") if key(family) == "lognormal" else None
        median = _number(table, row, f"{name}-Theta_0", large=True)
        repairs.append(RepairTime(source, 0, median_days=median, dispersion=dispersion))
    return RepairSet("SimCenter repair times", id, repairs, labels, names[len(states) - 2 :])


def _choose_row(table: Table, id: str | None) -> tuple[str, Row]:
    column = table.require("id")
    id, (row, *others) = choose_class(((row.cells[column], row) for row in table.rows), id)
    for other in others:
        if other.cells != row.cells:
            raise InputError(f"lines {row.line} and {other.line} both give {id!r}. Keep one.")
    if key(_cell(table, row, "Incomplete")) not in ("", "0", "0_0", "false"):
        raise InputError(f"line {row.line}: {id!r} is marked as incomplete. Choose another `id`.")
    return id, row


def _given_states(table: Table, row: Row, prefix: str) -> list[str]:
    """LS1, LS2 and so on, as far as the row fills any of their cells."""
    filled = [key(heading) for heading, cell in zip(table.header, row.cells, strict=True) if cell]
    numbers = [int(found[1]) for name in filled if (found := re.match(rf"{prefix}(\d{{1,2}})_", name, re.I))]
    return [f"{prefix}{number}" for number in range(1, max([1, *numbers]) + 1)]


def _cell(table: Table, row: Row, name: str) -> str:
    return table.text(row, table.column(key(name)))


def _number(table: Table, row: Row, name: str, large: bool = False) -> float:
    value = table.number(row, table.require(key(name)), large=large)
    with located(f"line {row.line}"):
        return positive(value, name)


def _weights(table: Table, row: Row, limit_state: str) -> list[float]:
    name = f"{limit_state}-DamageStateWeights"
    with located(f"line {row.line}, column {name!r}"):
        weights = [to_number(part.replace(",", ".")) for part in (_cell(table, row, name) or "1").split("|")]
        if min(weights) < 0 or abs(sum(weights) - 1) > 0.0011:
            raise InputError("the weights must be 0 or more and sum to 1. The file may be cut short.")
    return weights
