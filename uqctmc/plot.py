"""Plots of a result, in Matplotlib.

Each function takes what `uqctmc.run` or `uqctmc.load_result` returns, draws in `ax` or else in a new pyplot
figure, and returns the Axes. None changes a global setting. Their keywords mean the same throughout:

metric : "beta" or "rho"
scenario : str or list of str
    By default the first eight, together. Where each needs a panel of its own, those are `ax.child_axes`.
site : str or int
    A name or a position. By default, the site with the lowest predictive β.
horizon : float
    One of the study's horizons, in years. By default, the longest.

A plot of an analysis that the result lacks raises InputError.
"""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes
from xarray import DataTree

from uqctmc.errors import InputError, suggest
from uqctmc.report import causes, checks, outcomes
from uqctmc.report.drawing import Key
from uqctmc.report.panels import compose
from uqctmc.report.view import INDICES, Case, View

__all__ = [
    "beta_rho",
    "convergence",
    "distribution",
    "fragility",
    "hazard",
    "over_time",
    "sample_paths",
    "site_map",
    "sobol",
    "state_diagram",
    "state_probability",
    "surrogate",
    "validation",
]

_Scenario = str | list[str] | None
_Site = str | int | None


def hazard(
    result: DataTree, *, ax: Axes | None = None, scenario: _Scenario = None, site: _Site = None
) -> Axes:
    """The hazard curve at the median inputs, in its 5th to 95th percentile band."""
    return _plot(causes.hazard, View(result, scenario, site), ax)


def fragility(result: DataTree, *, ax: Axes | None = None, scenario: _Scenario = None) -> Axes:
    """The fragilities at the median inputs, with bands on those from the undamaged state."""
    view = View(result, scenario)
    return _plot(causes.fragility, view, ax, causes.fragility_cases(view), at_site=False)


def state_diagram(
    result: DataTree, *, ax: Axes | None = None, scenario: _Scenario = None, site: _Site = None
) -> Axes:
    """The states, and the yearly rates between them at the median inputs."""
    view = View(result, scenario, site)
    height = 1.15 * causes.diagram_height(view)
    return _plot(causes.state_diagram, view, ax, causes.diagram_cases(view), height=height, gap=0.04)


def over_time(
    result: DataTree,
    *,
    ax: Axes | None = None,
    metric: str = "beta",
    scenario: _Scenario = None,
    site: _Site = None,
) -> Axes:
    """The median of β or ρ at each horizon, in its 5th to 95th percentile band."""
    return _plot(_of(outcomes.over_time, metric), View(result, scenario, site), ax)


def distribution(
    result: DataTree,
    *,
    ax: Axes | None = None,
    metric: str = "beta",
    scenario: _Scenario = None,
    site: _Site = None,
    horizon: float | None = None,
) -> Axes:
    """A histogram of β or ρ over the draws."""
    return _plot(_of(outcomes.distribution, metric), View(result, scenario, site, horizon), ax)


def beta_rho(
    result: DataTree,
    *,
    ax: Axes | None = None,
    scenario: _Scenario = None,
    site: _Site = None,
    horizon: float | None = None,
) -> Axes:
    """The draws and the predictive indices in the plane of β and ρ, with the targets."""
    return _plot(outcomes.beta_rho, View(result, scenario, site, horizon), ax)


def state_probability(
    result: DataTree, *, ax: Axes | None = None, scenario: _Scenario = None, site: _Site = None
) -> Axes:
    """The median probability of each state at each horizon, in its 5th to 95th percentile band."""
    view = View(result, scenario, site)
    return _plot(outcomes.state_probability, view, ax, view.cases)


def site_map(
    result: DataTree,
    *,
    ax: Axes | None = None,
    metric: str = "beta",
    scenario: _Scenario = None,
    horizon: float | None = None,
) -> Axes:
    """The predictive β or ρ at each site of a study with `site = "all"`."""
    view = View(result, scenario, horizon=horizon)
    return _plot(_of(outcomes.site_map, metric), view, ax, view.cases, at_site=False, gap=0.45)


def sobol(
    result: DataTree,
    *,
    ax: Axes | None = None,
    metric: str = "beta",
    scenario: _Scenario = None,
    site: _Site = None,
    horizon: float | None = None,
) -> Axes:
    """First-order and total Sobol indices, with confidence limits; the surrogate's if there are no others."""
    view = View(result, scenario, site, horizon)
    return _plot(_of(checks.sobol, metric), view, ax, height=checks.sobol_height(view))


def surrogate(
    result: DataTree,
    *,
    ax: Axes | None = None,
    metric: str = "beta",
    scenario: _Scenario = None,
    site: _Site = None,
    horizon: float | None = None,
) -> Axes:
    """The errors of the polynomial chaos and spectral approximations, against the exact β or ρ."""
    return _plot(_of(checks.surrogate, metric), View(result, scenario, site, horizon), ax)


def validation(
    result: DataTree,
    *,
    ax: Axes | None = None,
    metric: str = "beta",
    scenario: _Scenario = None,
    site: _Site = None,
) -> Axes:
    """The simulated less the exact β or ρ, against the exact one, at every horizon."""
    return _plot(_of(checks.validation, metric), View(result, scenario, site), ax)


def sample_paths(result: DataTree, *, ax: Axes | None = None) -> Axes:
    """The simulated histories of a typical draw, which the validation keeps."""
    return _plot(checks.sample_paths, View(result), ax, at_site=False)


def convergence(
    result: DataTree,
    *,
    ax: Axes | None = None,
    metric: str = "beta",
    scenario: _Scenario = None,
    site: _Site = None,
    horizon: float | None = None,
) -> Axes:
    """How the predictive β or ρ settles as draws are added."""
    return _plot(_of(checks.convergence, metric), View(result, scenario, site, horizon), ax)


def _of(draw: Callable[..., list[Key]], metric: str) -> Callable[..., list[Key]]:
    if not isinstance(metric, str) or metric not in INDICES:
        raise InputError(f"unknown metric {metric!r}. {suggest(str(metric), INDICES)}")
    return partial(draw, metric=metric)


def _plot(
    draw: Callable[..., list[Key]],
    view: View,
    ax: Axes | None,
    each: list[Case] | None = None,
    *,
    at_site: bool = True,
    height: float = 3.6,
    gap: float = 0.22,
) -> Axes:
    """`each` holds the scenarios that get a panel of their own."""
    panels = [partial(draw, view, case=case) for case in each] if each else [partial(draw, view)]
    notes = [f"Site “{view.sites[view.site]}”"] if view.sites and at_site else []
    if 1 < len(view.cases) < len(view.every_case):
        notes.append(f"{len(view.cases)} of {len(view.every_case)} scenarios")
    return compose(panels, ax, "; ".join(notes), height, gap)
