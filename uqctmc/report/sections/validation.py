"""The check of the solver by simulated paths."""

from collections.abc import Iterator
from functools import partial

from uqctmc.report.blocks import Block, FigureSpec, index_panels
from uqctmc.report.view import View


def page(view: View) -> Iterator[Block]:
    from uqctmc.report.plots import analysis_plots

    yield FigureSpec(
        "Simulated against exact",
        "The solver is checked by simulating histories of damage and repair. Each mark is one draw at "
        "one horizon, and they agree if its bar crosses zero."
        + " Each draw is of one building, from a sample of the assets."
        * view.has("assets"),
        index_panels(analysis_plots.validation, view),
    )
    yield FigureSpec(
        "Sample histories",
        f"Simulated lives of the structure{', for a typical draw' * (view.draws > 1)}. A dot marks entry "
        "into a damaged state, whose repair may be too quick to see, and a cross marks collapse.",
        [partial(analysis_plots.sample_paths, view)],
    )


def terminal(view: View) -> Iterator[str]:
    verdict, explanation = (view.group("validation").attrs[name] for name in ("verdict", "explanation"))
    if explanation not in view.result.attrs["warnings"]:
        yield f"Validation: {verdict}. {explanation}"
