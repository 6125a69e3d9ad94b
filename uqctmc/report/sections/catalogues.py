"""The catalogues of earthquakes: a few of them, and the error from their finite number."""

from collections.abc import Iterator

import numpy as np

from uqctmc.report.blocks import MOST_CASES, Block, FigureSpec, TextTable, scenario_panels
from uqctmc.report.view import Scenario, View
from uqctmc.report.wording import listing, number, percent, years

_MOST_HORIZONS = 12


def scope(view: View) -> str:
    """What the earthquakes are, for the top of the page."""
    if view.recorded:
        return "The earthquakes are one recorded sequence, and no others are counted."
    kinds = [
        {0: "a hazard curve", 1: "one recorded sequence"}.get(count, f"{count:,} simulated catalogues")
        for count in dict.fromkeys(map(int, view.read("catalogues/count").flat))
    ]
    return f"The earthquakes come from {listing(kinds)}{', by scenario' * (len(kinds) > 1)}."


def page(view: View) -> Iterator[Block]:
    from uqctmc.report.plots import sequence_plots

    caption = "Each stem is an earthquake, at its median shaking."
    if sampled := _sampled(view, view.scenarios):
        caption += " The catalogues that have any are ranked by their strongest, and these stand for a"
        caption += " typical one and for ever rarer ones."
    panels = scenario_panels(sequence_plots.sequences, view, sequence_plots.distinct(view))
    yield FigureSpec("Sequences of earthquakes", caption, panels)
    if sampled:
        yield _errors(view, sampled, view.sorted_horizons(_MOST_HORIZONS))
        yield "All draws share the catalogues, so more draws do not lower this error. A larger count does."


def terminal(view: View) -> Iterator[TextTable]:
    if sampled := _sampled(view, view.all_scenarios[:MOST_CASES]):
        yield _errors(view, sampled, [view.horizon])


def _sampled(view: View, scenarios: list[Scenario]) -> list[Scenario]:
    """One recorded sequence has no such error."""
    return [scenario for scenario in scenarios if view.read("catalogues/count", scenario) > 1]


def _errors(view: View, scenarios: list[Scenario], horizons: list[int]) -> TextTable:
    def row(scenario: Scenario, k: int) -> list[str]:
        count, failure, error = (
            view.read(f"catalogues/{name}", scenario, horizon=k).item()
            for name in ("count", "failure_probability", "failure_probability_standard_error")
        )
        share = percent(error / failure if failure else np.nan)
        return [years(view.horizons[k]), f"{count:,}", number(failure, 3), number(error), share]

    return TextTable(
        "The error from the number of catalogues" + ", at the median inputs" * (view.draws > 1),
        ["Horizon", "Catalogues", "F", "Standard error", "Share of F"],
        {scenario.name: [row(scenario, k) for k in horizons] for scenario in scenarios},
    )
