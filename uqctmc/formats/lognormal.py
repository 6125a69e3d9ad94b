"""A lognormal law from the parameters that a typed table gives for one state."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from uqctmc.errors import InputError, located
from uqctmc.formats.by_state import Entry
from uqctmc.formats.meaning import Meaning
from uqctmc.formats.numbers import positive
from uqctmc.formats.stated import Statements

CENTRES = ("median", "mean", "mu")
SPREADS = ("dispersion", "cov", "sigma", "deviation")


class Parameter(NamedTuple):
    statistic: str | None
    value: float
    said: Meaning  # With the unit that is typed in the cell.
    place: str


def statistic_of(said: Meaning) -> str | None:
    """Which parameter a heading names. In "median dispersion" or "mean + sigma", the spread decides."""
    names = [*said.all("statistic"), *(["median"] if said.get("percentile") == 50 else [])]
    return next((name for name in (*SPREADS, *CENTRES) if name in names), None)


def parameters_of(stated: Statements, entries: Sequence[Entry], large: bool = False) -> list[Parameter]:
    """One state's parameters. Beside a deviation that has a unit, μ is the mean."""
    found = [_parameter(stated, entry, large) for entry in entries]
    units = ("unit", "duration")
    if any(
        p.statistic in ("sigma", "deviation") and p.said.has(*units) for p in found
    ) and not stated.of_rows.has(*units):
        return [p._replace(statistic="mean") if p.statistic == "mu" else p for p in found]
    return found


def _parameter(stated: Statements, entry: Entry, large: bool) -> Parameter:
    table, statistic = stated.table, statistic_of(entry.said)
    value, unit = table.amount(
        entry.row, entry.column, large=large and statistic not in ("dispersion", "cov")
    )
    said = entry.said + unit
    with located(place := table.place(entry.row, entry.column)):
        if "other" in (said + stated.noted).all("law"):
            raise InputError("the table names a distribution that is not lognormal. Give a lognormal one.")
        return Parameter(statistic, value * stated.factor(said, share=statistic in SPREADS), said, place)


def only_one(parameters: Sequence[Parameter], what: str) -> Parameter:
    first, *others = parameters
    for other in others:
        if (other.statistic, other.value) != (first.statistic, first.value):
            raise InputError(
                f'{other.place}: this is a second {what} for the same states. Keep one, or "skip" one in '
                "`columns`."
            )
    return first


def _spread(spreads: Sequence[Parameter]) -> Parameter:
    """The plainest. Of several dispersions it is their total, by its name or as the root of their squares."""
    best = next(name for name in SPREADS if any(p.statistic == name for p in spreads))
    spreads = [p for p in spreads if p.statistic == best]
    half = math.hypot(*(p.value for p in spreads)) / math.sqrt(2)
    totals = [p for p in spreads if p.said.name in ("total", "tot")]
    roots = [p for p in spreads if len(spreads) > 2 and abs(p.value - half) < 0.015 * half]
    return only_one(totals or roots or spreads, "dispersion")


def dispersion_of(
    stated: Statements,
    centre: Parameter,
    spreads: Sequence[Parameter],
    size: Callable[[Meaning], float | None],
) -> float | None:
    """The standard deviation of the logarithm. `size` gives that of the unit in which a parameter is."""
    if not spreads:
        noted = stated.settle("dispersion", [], stated.noted.all("dispersion"), None, "Give it a column.")
        if noted is not None:
            stated.table.sheet.warnings.append(f"the dispersion {noted:g} is taken from its text.")
        return None if noted is None else positive(noted, "the dispersion")
    spread = _spread(spreads)
    with located(spread.place):
        value = positive(spread.value, spread.statistic or "")
        if spread.statistic == "cov":
            return from_moments(value)
        if spread.statistic == "dispersion" or spread.said.has("log", "law") or centre.said.has("log"):
            return value
        # A unit that is given for the whole row says nothing of this number.
        unit, own_unit = size(centre.said), None if size(stated.of_rows) else size(spread.said)
        if centre.statistic == "mean" and (own_unit or (unit and spread.statistic == "deviation")):
            ratio = own_unit / unit if own_unit and unit else 1.0
            return from_moments(value * ratio / positive(centre.value, "the mean"))
        of_logs = spread.statistic == "sigma" or (stated.noted + centre.said).has("log", "law")
        if centre.statistic == "median" and of_logs and not own_unit:
            return value
        raise InputError(
            "this may be the standard deviation of the values or of their logarithms. Name it "
            '"dispersion" in `columns` if it is of logarithms; else give a mean, and both units.'
        )


def from_moments(variation: float) -> float:
    """The dispersion of a lognormal law with this coefficient of variation."""
    return positive(math.sqrt(math.log1p(variation * variation)), "the dispersion")


def median_of_mean(mean: float, dispersion: float) -> float:
    return positive(mean * math.exp(-dispersion * dispersion / 2), "the median")


def exponential(centre: Parameter) -> float:
    """The median, from the mean of the logarithms."""
    if "ln" not in centre.said.all("log"):
        raise InputError(
            '"log" may mean a logarithm here, or only a lognormal law. Write "ln", or leave it out.'
        )
    if abs(centre.value) > 50:
        raise InputError(f"{centre.value:g} cannot be the logarithm of a median. Correct it.")
    return math.exp(centre.value)
