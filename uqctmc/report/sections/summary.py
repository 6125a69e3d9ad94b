"""The results themselves: at each site, over time, and over the draws."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from uqctmc.report import blocks
from uqctmc.report.blocks import MOST_CASES, Block, FigureSpec, TextTable, index_panels
from uqctmc.report.view import COLLAPSE_RATE, INDICES, NotKept, Scenario, View
from uqctmc.report.wording import decimals, index, listing, number, percent, years

_MOST_HORIZONS, _MOST_SITES, _MOST_ROWS = 12, 12, 200
_SHARE_HEADINGS = {"beta": "Collapse", "rho": "Time damaged"}


def sites(view: View) -> Iterator[Block]:
    from uqctmc.report.plots.site_plots import site_map

    if not view.sites:
        return
    yield FigureSpec(
        "β and ρ at each site",
        f"The {'predictive ' * (view.draws > 1)}indices at {years(view.years)}. Darker is worse.",
        [partial(site_map, view, scenario=s, metric=m) for s in view.scenarios for m in view.indices],
        3.3,
    )
    order, most = np.argsort(view.all_sites("beta"), kind="stable"), len(view.sites)
    caption = f"Each site at {years(view.years)}"
    if most > _MOST_SITES:
        most = _MOST_SITES // min(len(view.scenarios), 2)
        caption = f"The {most} sites with the lowest β at {years(view.years)} (summary.csv has all)"
    rows = {
        scenario.name: [_row(view, view.sites[k], scenario, site=k) for k in order[scenario.position, :most]]
        for scenario in view.scenarios
    }
    yield TextTable(caption, ["Site", *_headings(view)], rows)


def page(view: View) -> Iterator[Block]:
    from uqctmc.report.plots import analysis_plots, result_plots

    uncertain = view.draws > 1
    if np.count_nonzero(view.horizons) > 1:
        yield FigureSpec(
            "β and ρ over time",
            f"The {'median over the draws' if uncertain else 'value'} for a life of each length. The lines "
            "only join the study’s horizons. Higher is better.",
            index_panels(result_plots.over_time, view),
        )
    if uncertain:
        yield FigureSpec(
            "How uncertain β and ρ are",
            f"The spread over {_among(result_plots.HISTOGRAM_DRAWS, view.draws)}. It comes from what is not "
            "known about the inputs, so better knowledge would narrow it.",
            index_panels(result_plots.distribution, view),
        )
    if uncertain or view.targets.keys() & INDICES or len(view.scenarios) > 1:
        dots = f"The dots are {_among(result_plots.scatter_draws(view), view.draws)}. " * uncertain
        caption = f"{dots}Further right, collapse is rarer; further up, less time is spent damaged."
        panel = partial(result_plots.beta_rho, view)
        yield FigureSpec("Reliability against resilience", caption, [panel], 3.5)
    yield FigureSpec(
        "The state of the structure",
        f"The {'median ' * uncertain}probability of being in each state when a horizon ends.",
        blocks.scenario_panels(result_plots.state_probability, view, view.scenarios),
    )
    if view.indices:
        yield _horizon_table(view)
    if view.draws >= 64:
        limit, errors = analysis_plots.CONVERGENCE_DRAWS, []
        for metric, output in view.indices.items():
            error = np.max([analysis_plots.sampling_error(view, s, metric) for s in view.scenarios])
            errors += [f"±{number(error, 1)} for {output.symbol}"] * bool(0 < error < np.inf)
        yield FigureSpec(
            "Were there enough draws?",
            "The predictive indices as draws are added, less their final values. The band holds 95% of the "
            "errors of independent draws; Sobol and Latin hypercube designs usually do better. "
            + f"At the last draw the band is within {listing(errors)}." * bool(errors)
            + f" Past {limit:,} draws, only the final value is drawn." * (view.draws > limit),
            index_panels(analysis_plots.convergence, view),
        )


def _among(shown: int, draws: int) -> str:
    return f"all {draws:,} draws" if shown >= draws else f"the first {shown:,} of the {draws:,} draws"


def _horizon_table(view: View) -> TextTable:
    most = max(1, min(_MOST_HORIZONS, _MOST_ROWS // len(view.all_scenarios)))
    whole = len(view.horizons) <= most
    order = np.argsort(view.horizons) if whole else view.sorted_horizons(most)
    rows = {
        scenario.name: [_row(view, years(view.horizons[k]), scenario, horizon=k) for k in order]
        for scenario in view.all_scenarios
    }
    caption = "At each horizon" if whole else "At some of the horizons (summary.csv has all)"
    return TextTable(caption, ["Horizon", *_headings(view)], rows)


def _headings(view: View) -> list[str]:
    each = ["{} median", "5th to 95th", "{} predictive"] if view.draws > 1 else ["{}"]
    return [
        h.format(output.symbol) for m, output in view.indices.items() for h in [*each, _SHARE_HEADINGS[m]]
    ]


def _row(view: View, name: str, scenario: Scenario, **at: int) -> list[str]:
    cells = [name]
    for metric in view.indices:
        target = view.targets.get(metric) if at.get("horizon", view.horizon) == view.horizon else None
        low, median, high = (index(value, target) for value in view.percentiles(metric, scenario, **at))
        predictive = index(view.predictive(metric, scenario, **at), target)
        cells += [median, f"{low} to {high}", predictive] if view.draws > 1 else [median]
        cells.append(percent(view.mean_share(metric, scenario, **at)))
    return cells


def terminal(view: View) -> Iterator[TextTable | str]:
    if not view.headlines:
        yield str(NotKept("beta", "The table of indices"))
        return
    caption = f"At {years(view.years)}, {f'from {view.draws:,} draws' if view.draws > 1 else 'solved once'}"
    if (cases := len(view.all_scenarios) * (len(view.sites) or 1)) > MOST_CASES:
        caption += f" (the first {MOST_CASES} of {cases:,} cases; summary.csv has them all)"
    headings = ["output", "5th", "median", "95th", "predictive"] + ["target", "chance"] * bool(view.targets)
    yield blocks.case_table(view, caption, headings, _terminal_rows)
    means = [
        word
        for name, word in (("failure_probability", "F"), (COLLAPSE_RATE, "the rate"))
        if name in view.headlines
    ]
    lines = [("F is the chance of collapse. " * ("F" in means) + view.failure_meaning).strip()]
    if view.draws > 1 and means:
        lines.append(f"For {listing(means)}, predictive is the mean.")
    if view.draws > 1 and view.targets:
        lines.append("Meets and misses judge the predictive value; chance is the share of draws that pass.")
    if any(lines):
        yield "\n".join(filter(None, lines))


def _terminal_rows(view: View, scenario: Scenario, site: int) -> Iterator[list[str]]:
    for metric, output in view.headlines.items():
        value, target = view.predictive(metric, scenario, site=site), view.targets.get(metric)
        least, form = (3, "f") if metric in INDICES else (2, "e")
        row = ["collapse rate/year" if metric == COLLAPSE_RATE else output.symbol]
        for x in (*view.percentiles(metric, scenario, site=site), value):
            row.append(f"{x:.{decimals(x, target, least, form, output.better == 'lower')}{form}}")
        if target is not None:
            chance = percent(view.chance(metric, scenario, site=site))
            row += [f"{'meets' if view.meets(metric, value) else 'misses'} {target:g}", chance]
        yield row
