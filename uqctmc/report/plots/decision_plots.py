"""Figures for an owner: the options' costs, the value of information, exceedance, and the design map."""

import numpy as np
from matplotlib.axes import Axes

from uqctmc.report import options
from uqctmc.report.plots import drawing
from uqctmc.report.plots.analysis_plots import MOST_FACTORS
from uqctmc.report.plots.drawing import INK, PALE, PLAIN, Key, NothingToDraw, frame, style
from uqctmc.report.plots.site_plots import site_values
from uqctmc.report.view import Scenario, View
from uqctmc.report.wording import as_given, label, magnitude, number, years

_BLUE = "#0072b2"
_NOISE = 0.005  # Of the value of perfect information. A value below it is shown as 0.


def bars_height(bars: int) -> float:
    """In inches."""
    return max(2.0, 0.9 + 0.36 * min(bars, MOST_FACTORS))


def _in_unit(name: str, largest: float, unit: str) -> tuple[float, str]:
    size, unit = magnitude(largest, unit)
    return size, f"{label(name, 30)} ({label(unit, 20) or '–'})"


def costs(view: View, ax: Axes) -> list[Key]:
    shown, attrs = options.shown(view), view.group("decision").attrs
    positions = [scenario.position for scenario in shown]
    cost, upfront = (options.decided(view, name)[positions] for name in ("life_cycle_cost", "upfront"))
    said = options.words(view)
    size, name = _in_unit(said.whole, cost.max(), attrs["unit"])
    rows = np.arange(len(shown))
    ax.barh(rows, upfront / size, 0.6, color=_BLUE, lw=0)
    ax.barh(rows, (cost - upfront) / size, 0.6, upfront / size, color=_BLUE, alpha=PALE, lw=0)
    _end_labels(ax, cost / size, 3, [scenario.name for scenario in shown])
    _amount_frame(ax, name, "", f"Over {years(view.years)}")
    now = Key(said.now[:1].lower() + said.now[1:], _BLUE, fill=1)
    return [now, Key(f"expected {attrs['minimise']}", _BLUE, fill=PALE)] if said.now else []


def information(view: View, ax: Axes) -> list[Key]:
    values, names = options.decided(view, "value_of_information"), view.names("factor", "decision")
    perfect = float(options.decided(view, "value_of_perfect_information"))
    said = options.words(view)
    if not perfect > 0:
        raise NothingToDraw(f"One option is the {said.best} in every draw, so information has no value.")
    order = np.argsort(-values, kind="stable")[: min(MOST_FACTORS - 1, np.isfinite(values).sum())]
    heading = "Most that is worth paying" if said.priced else "Most that it would save"
    size, name = _in_unit(heading, perfect, view.group("decision").attrs["unit"])
    widths = np.append(values[order], perfect) / size
    widths[widths < _NOISE * widths[-1]] = 0
    ax.barh(range(len(widths)), widths, 0.6, color=[drawing.GREY] * len(order) + [INK], lw=0)
    _end_labels(ax, widths, 2, [*(names[k] for k in order), "all the inputs"])
    _amount_frame(ax, name, "", "The value of knowing")
    return []


def _end_labels(ax: Axes, widths: np.ndarray, digits: int, names: list[str]) -> None:
    for row, width in enumerate(widths):
        ax.annotate(
            number(width, digits), (width, row), (4, 0), textcoords="offset points", va="center", color=INK
        )
    ax.set_yticks(range(len(names)), [label(name, 18, 2) for name in names], **PLAIN)
    ax.set(xlim=(0, 1.3 * widths.max() or 1), ylim=(len(names) - 0.5, -0.5))


def _amount_frame(ax: Axes, x: str, y: str, title: str) -> None:
    """With amounts along x, whose labels may be long."""
    frame(ax, x, y, title, "both" if y else "x")
    ax.locator_params(axis="x", nbins=4)
    ax.xaxis.set_major_formatter(lambda x, _: as_given(x))


def exceedance(view: View, ax: Axes, consequence: str) -> list[Key]:
    totals = view.read_each("exceedance/total", consequence=consequence)
    if not totals.any():
        raise NothingToDraw(f"The {consequence} is 0 in at least 99.9% of the lives.")
    chances = 100 * view.read("exceedance/probability")
    size, name = _in_unit(f"Total {consequence}", totals.max(), view.consequences[consequence])
    for scenario, row in zip(view.scenarios, totals, strict=True):
        colour, line, marker = style(view, scenario)
        ax.plot(row / size, chances, color=colour, ls=line, lw=1.6, marker=marker, ms=4.5, mew=0)
    ax.set_xlim(np.array([-0.02, 1.04]) * totals.max() / size)
    drawing.log_axis(ax, "y", chances.min() / 1.3, chances.max() * 1.3)
    _amount_frame(
        ax, name, "Chance of being exceeded (%)", f"{label(consequence, 24)} over {years(view.years)}"
    )
    return drawing.scenario_keys(view, lines=True, markers=True)


def required_map(view: View, ax: Axes, scenario: Scenario, metric: str) -> list[Key]:
    every = view.read_each("required/value", site=None, target=metric)
    name = f"Required {label(view.group('required').attrs['input_label'], 30)}"
    if not np.isfinite(every[view.scenarios.index(scenario)]).any():
        raise NothingToDraw(
            f"No site has a value that just meets the target for the {options.MEASURES[metric]}."
        )
    rising = np.nanmean(view.read_each("required/met_above", site=None, target=metric)) >= 0.5
    keys = site_values(view, ax, scenario, every, name, higher_is_worse=bool(rising))
    title = ", ".join(filter(None, [label(scenario.name, 18), options.MEASURES[metric]]))
    drawing.heading(ax, title if scenario.name else f"For the {title}")
    return keys
