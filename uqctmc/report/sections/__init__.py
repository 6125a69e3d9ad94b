"""The section of the report for each group of the result. A new group adds a module and a line here.

A module imports its plots inside `page`, so that the terminal does not wait for Matplotlib.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from uqctmc.report.blocks import Block, TextTable
from uqctmc.report.sections import (
    assets,
    catalogues,
    decision,
    exhibits,
    posterior,
    shapley,
    sobol,
    summary,
    surrogate,
    validation,
)
from uqctmc.report.view import View


class Section(NamedTuple):
    """It is shown if the result has its group, and it yields anything."""

    group: str
    heading: str  # {at_site} names the site that is shown, in a study that has several.
    page: Callable[[View], Iterable[Block]]
    terminal: Callable[[View], Iterable[TextTable | str]] = lambda _: ()


SECTIONS = [
    Section("summary", "Costs{at_site}", decision.page, decision.terminal),
    Section("assets", "The assets", assets.page, assets.terminal),
    Section("required", "Design map", decision.design_map),
    Section("summary", "Sites", summary.sites),
    Section("summary", "Results{at_site}", summary.page, summary.terminal),
    Section("catalogues", "Catalogues", catalogues.page, catalogues.terminal),
    Section("posterior", "Learning from the data{at_site}", posterior.page, posterior.terminal),
    Section("sobol", "Sensitivity{at_site}", sobol.page, sobol.terminal),
    Section("shapley", "Shapley effects{at_site}", shapley.page, shapley.terminal),
    Section("exhibits", "Model{at_site}", exhibits.page),
    Section("surrogate", "Surrogates{at_site}", surrogate.page, surrogate.terminal),
    Section("validation", "Validation", validation.page, validation.terminal),
]
