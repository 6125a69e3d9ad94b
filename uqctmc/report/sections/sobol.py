"""Which inputs matter."""

from collections.abc import Iterator

import numpy as np

from uqctmc.report.blocks import Block, FigureSpec, TextTable, case_table, index_panels
from uqctmc.report.view import INDICES, Scenario, View


def page(view: View) -> Iterator[Block]:
    from uqctmc.report.plots import analysis_plots

    yield FigureSpec(
        "Which inputs matter",
        f"Sobol indices{', from the surrogate' * (not view.has('sobol'))}. The first-order index is the "
        "share of the variance that would go, on average, if that input were known. The total, which the "
        "answer quotes, adds its joint effects with other inputs, so totals can sum to more than 1.",
        index_panels(analysis_plots.sobol, view),
        analysis_plots.sobol_height(view),
    )


def terminal(view: View) -> Iterator[TextTable]:
    yield case_table(view, "Inputs that matter most", ["index", "total Sobol indices"], _rows)


def _rows(view: View, scenario: Scenario, site: int) -> Iterator[list[str]]:
    names = view.labels("factor", "sobol")
    for metric, output in INDICES.items():
        total = view.read("sobol/total_order", scenario, site=site, metric=metric)
        leading = ", ".join(f"{names[k]} {total[k]:z.2f}" for k in np.argsort(-total, kind="stable")[:3])
        yield [output.symbol, "undefined: see the warnings" if np.isnan(total).all() else leading]
