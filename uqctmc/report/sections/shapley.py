"""Which inputs matter, where some are correlated."""

from collections.abc import Iterator
from functools import partial

from uqctmc.report.blocks import Block, FigureSpec, TextTable, case_table
from uqctmc.report.sections.sobol import leading
from uqctmc.report.view import View


def page(view: View) -> Iterator[Block]:
    from uqctmc.report.plots import analysis_plots

    correlated = (
        " Correlated inputs share what they explain together, so one that the model does not use can still "
        "have an effect. The answer quotes these shares."
    )
    yield FigureSpec(
        "Each input’s share of the variance",
        "A Shapley effect is the share that learning an input would remove, averaged over the orders in "
        "which all could be learnt. The effects sum to 1."
        + correlated
        * int(view.group("shapley").attrs["correlated"]),
        [partial(analysis_plots.sobol, view, metric=metric, group="shapley") for metric in view.symbols],
        analysis_plots.sobol_height(view, "shapley"),
    )


def terminal(view: View) -> Iterator[TextTable]:
    rows = partial(leading, "shapley/effect", "factor")
    yield case_table(view, "Each input’s share of the variance", ["index", "Shapley effects"], rows)
