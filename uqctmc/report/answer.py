"""The answer in plain sentences."""

import math
from collections.abc import Iterator

import numpy as np

from uqctmc.report.plots.analysis_plots import sobol_indices
from uqctmc.report.sections.sobol import ranking_group
from uqctmc.report.view import COLLAPSE_RATE, INDICES, Scenario, View
from uqctmc.report.wording import (
    as_given,
    count,
    decimals,
    index,
    listing,
    number,
    odds,
    percent,
    probability,
    years,
)

_NOTABLE = 0.05  # The least share of the variance that is worth naming.
_LOW_BETA = 2.5  # A chance of collapse of 0.6%. With fewer collapses, leaving them out cannot explain ρ.


def value_text(view: View, metric: str, value: float) -> str:
    """A value of a headline, which rounding does not carry across its target."""
    target = view.targets.get(metric)
    if metric == COLLAPSE_RATE:
        return number(value, 1 + decimals(value, target, 1, "e", limit=True))
    return index(value, target) if metric in INDICES else probability(min(value, 1 - 1e-16))


def sentences(view: View, scenario: Scenario) -> Iterator[str]:
    """What a scenario's card says."""
    words = {"beta": _collapse, "rho": _damaged}
    if shares := [words[metric](view, view.mean_share(metric, scenario)) for metric in view.indices]:
        yield " ".join(shares)
    if view.targets:
        yield from _targets(view, scenario)
    if view.has(view.sobol_group):
        yield " ".join(_drivers(view, scenario, metric) for metric in INDICES)


def _collapse(view: View, chance: float) -> str:
    return f"The chance of collapse within {years(view.years)} is {odds(chance)}."


def _damaged(view: View, damaged: float) -> str:
    time = f"{number(365 * damaged)} days" if 365 * damaged > 1 else f"{number(365 * 24 * damaged)} hours"
    share = probability(damaged) + (f", or {time} a year" if 1e-5 < damaged < 0.9 and view.years >= 1 else "")
    # The mean of R₀ is not that of the survivors, among which the strong draws would count for more.
    mean = f"averages {share}, with each draw counted equally" if view.draws > 1 else f"is {share}"
    return f"The expected share of time spent damaged, given no collapse, {mean}."


def _name(metric: str) -> str:
    return INDICES[metric].symbol if metric in INDICES else metric.replace("_", " ")


def _targets(view: View, scenario: Scenario) -> Iterator[str]:
    aims, met = {}, {}
    for metric, target in view.targets.items():
        sign = "≥" if view.headlines[metric].better == "higher" else "≤"
        aims[metric] = f"{_name(metric)}\xa0{sign}\xa0{as_given(target)}"
        met[metric] = view.meets(metric, view.predictive(metric, scenario))
    if view.draws == 1:
        verdicts = [f"{aim} is {'met' if met[metric] else 'missed'}" for metric, aim in aims.items()]
        yield f"The target {', and the target '.join(verdicts)}."
        return
    if len(aims) > 1:
        aims["both"] = "both" if len(aims) == 2 else "all of them"
    parts = [f"{percent(view.chance(name, scenario))} for {aim}" for name, aim in aims.items()]
    yield f"The chance of meeting the target{'s' * (len(aims) > 1)} is {listing(parts)}, by count of draws."
    # A chance that reads 50% contradicts "Misses" as much as 55% does.
    if odd := [_name(m) for m in met if not met[m] and view.chance(m, scenario) >= 0.495]:
        yield (
            f"Half the draws or more pass, and yet the verdict on {listing(odd)} is “Misses”. That is "
            "because it rests on the mean risk over all draws, in which the worst draws weigh most."
        )
    if odd := [_name(m) for m in met if met[m] and view.chance(m, scenario) < 0.495]:
        yield (
            f"Most draws fall short, and yet the verdict on {listing(odd)} is “Meets”. That is because it "
            "rests on the mean risk over all draws, which the best draws pull down."
        )


def _drivers(view: View, scenario: Scenario, metric: str) -> str:
    symbol, group = INDICES[metric].symbol, ranking_group(view)
    _, total, low, high = sobol_indices(view, scenario, metric, group)
    if not np.isfinite(total).all():
        reason = view.read(f"{group}/reason", scenario, metric=metric)
        return f"The inputs cannot be ranked for {symbol}, because {reason}."
    names, (first, *rest) = view.names("factor", group), np.argsort(-total)[:3]
    shares = np.minimum(total, 1)
    others = [f"{names[k]} ({shares[k]:.0%})" for k in rest if total[k] >= _NOTABLE]
    text = f"{symbol} depends most on {names[first]} ({shares[first]:.0%} of its variance)"
    close = ", though the first two are too close to rank" if others and high[rest[0]] > low[first] else ""
    return f"{text}, then on {listing(others)}{close}." if others else f"{text}."


def over_sites(view: View, scenario: Scenario) -> Iterator[str]:
    """The range of each index, and of the collapse rate, over the sites."""
    for metric in (name for name in view.headlines if name in (*INDICES, COLLAPSE_RATE)):
        found, target = view.all_sites(metric)[scenario.position], view.targets.get(metric)
        ends = found.argmin(), found.argmax()
        low, high = (f"{value_text(view, metric, found[k])} (at {view.sites[k]})" for k in ends)
        kind = ("predictive " if metric in INDICES else "mean ") * (view.draws > 1)
        text = f"The {kind}{'yearly ' * (metric == COLLAPSE_RATE)}{_name(metric)} runs from {low} to {high}"
        if target is not None:
            met = f"{view.meets(metric, found).sum():,} of {count(len(found), 'site')}"
            text += f", and meets its target of {as_given(target)} at {met}"
        yield f"{text}."


def survivor_bias(view: View) -> str:
    """A caution about the lowest β that has a high ρ beside it, if there is one."""
    if view.indices != INDICES:
        return ""
    beta, rho = view.all_sites("beta"), view.all_sites("rho")
    low = beta < np.clip(view.targets.get("beta", _LOW_BETA), _LOW_BETA - 0.5, _LOW_BETA)
    high = np.isfinite(rho) & (rho > 0) & ((rho >= beta + 0.5) | (rho >= view.targets.get("rho", math.inf)))
    if not (low & high).any():
        return ""
    elsewhere = np.indices(beta.shape)[1] != view.site
    starkest = np.lexsort([key.ravel() for key in (-rho, beta.round(1), elsewhere, ~(low & high))])[0]
    k, site = divmod(int(starkest), beta.shape[1])
    places = [f"in scenario “{view.all_scenarios[k].name}”"] * bool(view.all_scenarios[k].name)
    where = " ".join(["", *places, *([f"at site “{view.sites[site]}”"] if view.sites else [])])
    lost = percent(view.mean_share("beta", view.all_scenarios[k], site=site))
    shown = [index(values[k, site], view.targets.get(m)) for m, values in (("rho", rho), ("beta", beta))]
    return (
        f"A {'predictive ' * (view.draws > 1)}ρ of {shown[0]} stands beside a β of {shown[1]}{where}. "
        f"ρ counts only the histories in which the structure still stands after {years(view.years)}, and "
        f"leaves out those that end in collapse ({lost}). The more often damage leads on to collapse, the "
        "less damaged the survivors look. This is survivor bias: a high ρ does not make up for a low β."
    )
