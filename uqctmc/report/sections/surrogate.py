"""The polynomial chaos and spectral approximations, against the exact answer."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from uqctmc.report.blocks import Block, FigureSpec, TextTable, case_table, index_panels
from uqctmc.report.sections import sobol
from uqctmc.report.view import INDICES, Scenario, View
from uqctmc.report.wording import listing, number

_COLUMNS = [  # The variable, its heading and its format.
    ("chaos_q2", "chaos Q²", ".5f"),
    ("chaos_worst_error", "worst error", ".2g"),
    ("spectral_q2", "spectral Q²", ".5f"),
    ("spectral_worst_error", "worst error", ".2g"),
]


def page(view: View) -> Iterator[Block]:
    from uqctmc.report.plots import analysis_plots

    if not view.has("sobol"):
        yield from sobol.page(view)
    caption = "Two short cuts, which the β and ρ above do not use. They were tried on fresh draws, of which "
    caption += "the first are shown."
    for method, name in ("chaos", "polynomial chaos"), ("spectral", "the spectral approximation"):
        errors = []
        for metric, output in INDICES.items():
            error = view.read_each(f"surrogate/{method}_worst_error", metric=metric).max()
            errors += [f"{number(error)} in {output.symbol}"] * bool(np.isfinite(error))
        caption += f" The worst error of {name} is {listing(errors)}." * bool(errors)
    yield FigureSpec("Approximate against exact", caption, index_panels(analysis_plots.surrogate, view))


def terminal(view: View) -> Iterator[TextTable]:
    group = view.group("surrogate")
    columns = [(name, *rest) for name, *rest in _COLUMNS if group[name].notnull().any()]

    def rows(view: View, scenario: Scenario, site: int) -> Iterator[list[str]]:
        for metric, symbol in view.symbols.items():
            read = partial(view.read, scenario=scenario, site=site, metric=metric)
            yield [symbol, *(format(read(f"surrogate/{name}"), form) for name, _, form in columns)]

    caption = f"Surrogates against the exact answer. {group.attrs['speed']}"
    yield case_table(view, caption, ["index", *(heading for _, heading, _ in columns)], rows)
