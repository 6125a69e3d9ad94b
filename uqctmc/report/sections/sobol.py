"""Which inputs matter."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from uqctmc.report.blocks import Block, FigureSpec, TextTable, case_table
from uqctmc.report.view import Scenario, View


def page(view: View) -> Iterator[Block]:
    from uqctmc.report.plots import analysis_plots

    yield FigureSpec(
        "Which inputs matter",
        f"Sobol indices{', from the surrogate' * (not view.has('sobol'))}. The first-order index is the "
        "share of the variance that would go, on average, if that input were known. The total, which the "
        "answer quotes, adds its joint effects with other inputs, so totals can sum to more than 1.",
        [partial(analysis_plots.sobol, view, metric=metric) for metric in view.symbols],
        analysis_plots.sobol_height(view),
    )
    yield from _columns(view)


def terminal(view: View) -> Iterator[TextTable]:
    rows = partial(_rows, "total_order", "factor")
    yield case_table(view, "Inputs that matter most", ["index", "total Sobol indices"], rows)
    yield from _columns(view)


def _columns(view: View) -> Iterator[TextTable]:
    if view.has("sobol") and view.labels("sample_column", "sobol"):
        headings = ["index", "first-order Sobol indices, which overlap where columns are correlated"]
        rows = partial(_rows, "sample_first_order", "sample_column")
        yield case_table(view, "Columns of the samples that matter most", headings, rows)


def _rows(variable: str, dim: str, view: View, scenario: Scenario, site: int) -> Iterator[list[str]]:
    names = view.names(dim, "sobol")
    for metric, symbol in view.symbols.items():
        shares = view.read(f"sobol/{variable}", scenario, site=site, metric=metric)
        leading = ", ".join(f"{names[k]} {shares[k]:z.2f}" for k in np.argsort(-shares, kind="stable")[:3])
        yield [symbol, "undefined: see the warnings" if np.isnan(shares).all() else leading]
