"""The model: its hazard, its fragilities and its chain."""

from collections.abc import Iterator
from functools import partial

from uqctmc.report.blocks import Block, FigureSpec, scenario_panels
from uqctmc.report.view import View


def page(view: View) -> Iterator[Block]:
    from uqctmc.report.plots import input_plots

    group, central = view.group("exhibits"), ", at the median inputs" * (view.draws > 1)
    if "hazard" in group:
        bands = f" Bands come from {group.attrs['band_draws']} draws." * (view.draws > 1)
        fragilities = scenario_panels(input_plots.fragility, view, input_plots.fragility_scenarios(view))
        yield FigureSpec(
            "Hazard and fragility",
            f"How often each intensity is exceeded, and what one earthquake of that intensity does{central}. "
            f"Solid fragility curves start from the undamaged state.{bands}",
            [partial(input_plots.hazard, view), *fragilities],
        )
    if len(view.states) <= input_plots.MOST_STATES:
        caption = f"The yearly rate of each move between states{central}. An arrow has the colour of the "
        caption += "state that it leads to."
        if not group.attrs["constant_rates"]:
            caption += " A repair with a delay or a dispersion appears as 1 / its mean time, and changes "
            caption += "with time are left out; the results use the full model."
        panels = scenario_panels(input_plots.state_diagram, view, input_plots.distinct(view, "central_rate"))
        yield FigureSpec("States and rates", caption, panels, input_plots.diagram_height(view))
