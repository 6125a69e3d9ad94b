"""The model: its hazard, its fragilities and its chain."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from uqctmc.report.blocks import Block, FigureSpec, scenario_panels
from uqctmc.report.view import View


def page(view: View) -> Iterator[Block]:
    from uqctmc.report.plots import input_plots

    group, central = view.group("exhibits"), ", at the median inputs" * (view.draws > 1)
    if example := group.attrs.get("example"):
        yield f"Each asset has a model of its own. This is that of the {example}."
    if "fragility" in group:
        bands = f" Bands come from {group.attrs['band_draws']} draws." * (view.draws > 1)
        fragilities = scenario_panels(input_plots.fragility, view, input_plots.fragility_scenarios(view))
        title, subject, panels = "Fragility", "What one earthquake of each intensity does", fragilities
        if "hazard" in group:
            title, panels = "Hazard and fragility", [partial(input_plots.hazard, view), *fragilities]
            subject = "How often each intensity is exceeded, and what one earthquake of that intensity does"
        caption = f"{subject}{central}. Solid fragility curves start from the undamaged state.{bands}"
        yield FigureSpec(title, caption, panels)
    if (
        len(view.states) <= input_plots.MOST_STATES
        and np.isfinite(view.read_each("exhibits/central_rate")).any()
    ):
        caption = f"The yearly rate of each move between states{central}. An arrow has the colour of the "
        caption += "state that it leads to."
        if not group.attrs["constant_rates"]:
            caption += " A repair with a delay or a dispersion appears as 1 / its mean time, and changes "
            caption += "with time are left out; the results use the full model."
        panels = scenario_panels(input_plots.state_diagram, view, input_plots.distinct(view, "central_rate"))
        yield FigureSpec("States and rates", caption, panels, input_plots.diagram_height(view))
