"""What a section of the report is made of: figures, tables and paragraphs."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import islice, product
from typing import Any, NamedTuple

from uqctmc.report.view import INDICES, Scenario, View

MOST_CASES = 12  # Pairs of a scenario and a site, in a table of the terminal.


class FigureSpec(NamedTuple):
    title: str
    caption: str
    panels: Sequence[Callable[..., Any]]  # Each draws in the Axes that it is given.
    height: float = 3.0  # Inches.


class TextTable(NamedTuple):
    caption: str
    headings: list[str]
    rows: dict[str, list[list[str]]]  # By the scenario's name, or under "".


Block = FigureSpec | TextTable | str


def index_panels(draw: Callable[..., Any], view: View) -> list[Callable[..., Any]]:
    return [partial(draw, view, metric=metric) for metric in INDICES]


def scenario_panels(draw: Callable[..., Any], view: View, which: list[Scenario]) -> list[Callable[..., Any]]:
    return [partial(draw, view, scenario=scenario) for scenario in which]


def case_table(view: View, caption: str, headings: list[str], rows: Callable[..., Iterable]) -> TextTable:
    """A table of `rows(view, scenario, site)`, for the first scenarios and sites."""
    found: dict[str, list[list[str]]] = {}
    for scenario, site in islice(product(view.all_scenarios, range(len(view.sites) or 1)), MOST_CASES):
        name = view.sites[site : site + 1]
        found.setdefault(scenario.name, []).extend([*name, *row] for row in rows(view, scenario, site))
    return TextTable(caption, ["site"] * bool(view.sites) + headings, found)
