"""The answer in plain sentences, and its tables."""

import math
from typing import NamedTuple

import numpy as np

from uqctmc.report.checks import influence, sobol_group
from uqctmc.report.view import INDICES, SHARES, Case, View
from uqctmc.report.wording import count, index, listing, number, odds, percent, years

_MOST_HORIZONS, _MOST_SITES, _MOST_ROWS = 12, 12, 200
_NOTABLE = 0.05  # The least share of the variance that is worth naming.
_LOW_BETA = 2.5  # A chance of collapse of 0.6%. With fewer collapses, leaving them out cannot explain ρ.


class Headline(NamedTuple):
    metric: str
    median: str
    low: str
    high: str
    predictive: str
    target: str
    met: bool


class Card(NamedTuple):
    """One scenario's answer."""

    case: Case
    headlines: list[Headline]
    sentences: list[str]


class Table(NamedTuple):
    caption: str
    headings: list[str]
    groups: dict[str, list[list[str]]]  # The rows of each scenario.


def card(view: View, case: Case) -> Card:
    headlines = [_headline(view, case, metric) for metric in INDICES]
    collapse, damaged = (_mean(view, case, metric) for metric in INDICES)
    time = f"{number(365 * damaged)} days" if 365 * damaged > 1 else f"{number(365 * 24 * damaged)} hours"
    days = f", or {time} a year" if 1e-5 < damaged < 0.9 else ""
    sentences = [
        f"The chance of collapse within {years(view.years)} is {odds(collapse)}. A structure that is still "
        f"standing by then has, on average, spent {percent(damaged)} of the time damaged{days}."
    ]
    if view.targets:
        sentences.append(_targets(view, case, headlines))
    if view.has(sobol_group(view)):
        sentences.append(" ".join(_drivers(view, case, metric) for metric in INDICES))
    return Card(case, headlines, sentences)


def _mean(view: View, case: Case, metric: str, **at: int) -> float:
    """The mean of F or R₀. One that has been rounded up to 1 is put back just below it."""
    mean = float(view.read(f"summary/{SHARES[metric]}", case, statistic="mean", **at))
    return min(mean, 1 - 1e-16) if view.read(f"summary/{metric}_predictive", case, **at) > -math.inf else mean


def _headline(view: View, case: Case, metric: str) -> Headline:
    target, predictive = view.targets.get(metric), float(view.read(f"summary/{metric}_predictive", case))
    low, median, high = (index(value, target) for value in view.spread(metric, case))
    named = "" if target is None else f"{target:g}".replace("-", "−")
    met = target is not None and predictive >= target
    return Headline(metric, median, low, high, index(predictive, target), named, met)


def _targets(view: View, case: Case, headlines: list[Headline]) -> str:
    aims = {h.metric: f"{INDICES[h.metric][0]}\xa0≥\xa0{h.target}" for h in headlines if h.target}
    if view.draws == 1:
        verdicts = [f"{aims[h.metric]} is {'met' if h.met else 'missed'}" for h in headlines if h.target]
        return f"The target {', and the target '.join(verdicts)}."
    if len(aims) == 2:
        aims["both"] = "both"
    chances = {name: float(view.read("summary/target_probability", case, target=name)) for name in aims}
    parts = [f"{percent(chances[name])} for {aim}" for name, aim in aims.items()]
    return f"The chance of meeting the target{'s' * (len(aims) > 1)} is {listing(parts)}, by count of draws."


def _drivers(view: View, case: Case, metric: str) -> str:
    symbol, group = INDICES[metric][0], sobol_group(view)
    _, total, low, high = influence(view, case, metric)
    if not np.isfinite(total).all():
        reason = view.read(f"{group}/reason", case, metric=metric)
        return f"The inputs cannot be ranked for {symbol}, because {reason}."
    names, (first, *rest) = view.labels("factor", group), np.argsort(-total)[:3]
    shares = np.minimum(total, 1)
    others = [f"{names[k]} ({shares[k]:.0%})" for k in rest if total[k] >= _NOTABLE]
    text = f"{symbol} depends most on {names[first]} ({shares[first]:.0%} of its variance)"
    close = ", though the first two are too close to rank" if others and high[rest[0]] > low[first] else ""
    return f"{text}, then on {listing(others)}{close}." if others else f"{text}."


def region(view: View) -> list[tuple[str, str]]:
    """For each scenario of a study with sites: its name, and the range over the sites."""
    found = []
    indices = {metric: view.everywhere(f"{metric}_predictive") for metric in INDICES}
    for case in view.cases:
        sentences = []
        for metric, (symbol, _) in INDICES.items():
            values, target = indices[metric][case.position], view.targets.get(metric)
            low, high = (
                f"{index(values[k], target)} (at {view.sites[k]})" for k in (values.argmin(), values.argmax())
            )
            text = f"The {'predictive ' * (view.draws > 1)}{symbol} runs from {low} to {high}"
            if target is not None:
                met = f"{(values >= target).sum():,} of {count(len(values), 'site')}"
                text += f", and meets its target of {target:g} at {met}"
            sentences.append(f"{text}.")
        found.append((case.name, " ".join(sentences)))
    return found


def survivor_bias(view: View) -> str:
    """A caution about the lowest β that has a high ρ beside it, if there is one."""
    beta, rho = (view.everywhere(f"{metric}_predictive") for metric in INDICES)
    low = beta < np.clip(view.targets.get("beta", _LOW_BETA), _LOW_BETA - 0.5, _LOW_BETA)
    high = np.isfinite(rho) & (rho > 0) & ((rho >= beta + 0.5) | (rho >= view.targets.get("rho", math.inf)))
    if not (low & high).any():
        return ""
    elsewhere = np.indices(beta.shape)[1] != view.site
    starkest = np.lexsort([key.ravel() for key in (-rho, beta.round(1), elsewhere, ~(low & high))])[0]
    k, site = divmod(int(starkest), beta.shape[1])
    places = [f"in scenario “{view.every_case[k].name}”"] * bool(view.every_case[k].name)
    where = " ".join(["", *places, *([f"at site “{view.sites[site]}”"] if view.sites else [])])
    lost = percent(_mean(view, view.every_case[k], "beta", site=site))
    shown = [index(values[k, site], view.targets.get(m)) for m, values in (("rho", rho), ("beta", beta))]
    return (
        f"A {'predictive ' * (view.draws > 1)}ρ of {shown[0]} stands beside a β of {shown[1]}{where}. "
        f"ρ counts only the histories in which the structure still stands after {years(view.years)}, and "
        f"leaves out those that end in collapse ({lost}). The more often damage leads on to collapse, the "
        "less damaged the survivors look. This is survivor bias: a high ρ does not make up for a low β."
    )


def horizon_table(view: View) -> Table:
    most = max(1, min(_MOST_HORIZONS, _MOST_ROWS // len(view.every_case)))
    whole = len(view.horizons) <= most
    order = np.argsort(view.horizons) if whole else view.timeline(most)
    groups = {
        case.name: [[years(view.horizons[k]), *_cells(view, case, horizon=k)] for k in order]
        for case in view.every_case
    }
    caption = "At each horizon" if whole else "At some of the horizons (summary.csv has all)"
    return Table(caption, ["Horizon", *_headings(view)], groups)


def site_table(view: View) -> Table:
    order = np.argsort(view.everywhere("beta_predictive"), kind="stable")
    most = len(view.sites) if len(view.sites) <= _MOST_SITES else _MOST_SITES // min(len(view.cases), 2)
    groups = {
        case.name: [[view.sites[k], *_cells(view, case, site=k)] for k in order[case.position, :most]]
        for case in view.cases
    }
    caption = f"Each site at {years(view.years)}"
    if len(view.sites) > most:
        caption = f"The {most} sites with the lowest β at {years(view.years)} (summary.csv has all)"
    return Table(caption, ["Site", *_headings(view)], groups)


def _headings(view: View) -> list[str]:
    each = ["{} median", "5th to 95th", "{} predictive"] if view.draws > 1 else ["{}"]
    return [*(h.format("β") for h in each), "Collapse", *(h.format("ρ") for h in each), "Time damaged"]


def _cells(view: View, case: Case, **at: int) -> list[str]:
    cells = []
    for metric in INDICES:
        target = view.targets.get(metric) if at.get("horizon", view.horizon) == view.horizon else None
        low, median, high = (index(value, target) for value in view.spread(metric, case, **at))
        predictive = index(float(view.read(f"summary/{metric}_predictive", case, **at)), target)
        cells += [median, f"{low} to {high}", predictive] if view.draws > 1 else [median]
        cells.append(percent(_mean(view, case, metric, **at)))
    return cells
