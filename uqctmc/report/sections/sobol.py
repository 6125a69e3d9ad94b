"""Which inputs matter."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from uqctmc.report.blocks import Block, FigureSpec, TextTable, case_table
from uqctmc.report.view import Scenario, View

_JOINT = {"posterior": "inputs of the posterior", "samples": "columns of the samples"}


def ranking_group(view: View) -> str:
    """The group that the answer quotes. Only Shapley effects tell correlated inputs apart."""
    return (
        "shapley" if view.has("shapley") and view.group("shapley").attrs["correlated"] else view.sobol_group
    )


def page(view: View) -> Iterator[Block]:
    from uqctmc.report.plots import analysis_plots

    yield FigureSpec(
        "Which inputs matter",
        f"Sobol indices{', from the surrogate' * (not view.has('sobol'))}. The first-order index is the "
        "share of the variance that would go, on average, if that input were known. The total"
        f"{', which the answer quotes,' * (ranking_group(view) != 'shapley')} adds its joint effects "
        "with other inputs, so totals can sum to more than 1.",
        [partial(analysis_plots.sobol, view, metric=metric) for metric in view.symbols],
        analysis_plots.sobol_height(view),
    )
    yield from _columns(view)


def terminal(view: View) -> Iterator[TextTable]:
    rows = partial(leading, "sobol/total_order", "factor")
    yield case_table(view, "Inputs that matter most", ["index", "total Sobol indices"], rows)
    yield from _columns(view)


def _columns(view: View) -> Iterator[TextTable]:
    if view.has("sobol") and view.labels("sample_column", "sobol"):
        joint = [name for name in view.labels("factor", "sobol") if name in _JOINT]
        members = " and ".join(_JOINT[name] for name in joint if name != "posterior" or view.has(name))
        headings = ["index", "first-order Sobol indices, which overlap where inputs are correlated"]
        rows = partial(leading, "sobol/sample_first_order", "sample_column")
        yield case_table(view, f"{members.capitalize()} that matter most", headings, rows)


def leading(path: str, dim: str, view: View, scenario: Scenario, site: int) -> Iterator[list[str]]:
    """A row for each metric, with its three largest shares."""
    names = view.names(dim, path.partition("/")[0])
    for metric, symbol in view.symbols.items():
        shares = view.read(path, scenario, site=site, metric=metric)
        text = ", ".join(f"{names[k]} {shares[k]:z.2f}" for k in np.argsort(-shares, kind="stable")[:3])
        yield [symbol, "undefined: see the warnings" if np.isnan(shares).all() else text]
