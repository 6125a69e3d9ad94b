"""Figures of the answer: β and ρ over time, over the draws and over the sites, and the states."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from uqctmc.arrays import Array
from uqctmc.errors import InputError
from uqctmc.report import drawing
from uqctmc.report.drawing import GREY, INK, SHADE, Key, NothingToDraw, finite, frame, index_label, style
from uqctmc.report.view import INDICES, Case, View
from uqctmc.report.wording import label, years

HISTOGRAM_DRAWS = 2**15
_MOST_HORIZONS = 40
_BAND = Key("5th to 95th percentile", band=True)


def over_time(view: View, ax: Axes, metric: str) -> list[Key]:
    order = view.timeline(_MOST_HORIZONS)
    spreads = np.array([view.spread(metric, case, horizon=None)[:, order] for case in view.cases])
    drawing.require_finite(spreads, metric)
    for k, (case, spread) in enumerate(zip(view.cases, spreads, strict=True)):
        _series(ax, view.horizons[order], finite(spread), *style(view, case), (k, len(view.cases)))
    target = drawing.target_line(ax, view, metric, "y")
    frame(ax, _time_axis(ax, view.horizons[order]), index_label(metric), INDICES[metric][1])
    band = [_BAND] if view.draws > 1 else []
    keys = drawing.scenario_keys(view, "-") + band
    return keys + [key._replace(label=f"target at {years(view.horizons.max())}") for key in target]


def state_probability(view: View, ax: Axes, case: Case) -> list[Key]:
    order, colours = view.timeline(_MOST_HORIZONS), drawing.state_colours(len(view.states))
    every = {
        shown: drawing.positive(view.spread("state_probability", shown, horizon=None)[:, order])
        for shown in view.cases
    }
    least = max(np.nanmin(list(every.values())), np.nanmin([s[1] for s in every.values()], initial=1) / 30)
    banded = view.draws > 1 and len(colours) <= 8
    for k, colour in enumerate(colours):
        spread = every[case][[0, 1, 2] if banded else [1, 1, 1], :, k]
        _series(ax, view.horizons[order], spread, colour, "o", (k, len(colours)))
    drawing.log_axis(ax, "y", min(max(least / 1.5, 1e-12), 0.09), 1.5)
    frame(ax, _time_axis(ax, view.horizons[order]), "Probability of the state (–)", label(case.name, 40))
    return [Key(*pair, "-") for pair in zip(view.states, colours, strict=True)] + [_BAND] * banded


def _series(ax: Axes, time: Array, spread: Array, colour: str, marker: str, rank: tuple[int, int]) -> None:
    """A median in its band. At a lone horizon, the series stand side by side as bars."""
    low, median, high = spread
    if len(time) == 1:
        time = np.array([(rank[0] + 1) / (rank[1] + 1)])
        ax.vlines(time, low, high, color=colour, alpha=2 * SHADE, lw=10)
    else:
        ax.fill_between(time, low, high, color=colour, alpha=SHADE, lw=0)
    size = 6 if len(time) == 1 else 4 if len(time) <= 12 else 2
    ax.plot(time, median, color=colour, marker=marker, ms=size, lw=1.6)


def _time_axis(ax: Axes, time: Array) -> str:
    if len(time) == 1:
        ax.set_xlim(0, 1)
        ax.set_xticks([0.5], [f"{time[0]:g}"])
    elif time[-1] >= 10 * time[0]:
        pad = (time[-1] / time[0]) ** 0.04
        drawing.log_axis(ax, "x", time[0] / pad, time[-1] * pad)
    return "Horizon (years)"


def distribution(view: View, ax: Axes, metric: str) -> list[Key]:
    draws = np.array([view.leading(metric, case, HISTOGRAM_DRAWS) for case in view.cases])
    drawing.require_finite(draws, metric)
    low, high = np.nanmin(finite(draws)), np.nanmax(finite(draws))
    if high - low < 1e-6 * max(1, abs(low)):
        low, high = low - 0.5, high + 0.5
    edges = np.linspace(low, high, 1 + int(np.clip(math.sqrt(draws.shape[1]), 10, 48)))
    for case, values in zip(view.cases, draws, strict=True):
        colour = style(view, case)[0]
        if (values == values[0]).all() and np.isfinite(values[0]):
            ax.axvline(values[0], color=colour, lw=2)
            continue
        shares = 100 * np.histogram(values[np.isfinite(values)], edges)[0] / len(values)
        outline = np.repeat(edges, 2), np.pad(np.repeat(shares, 2), 1)
        ax.fill(*outline, color=colour, alpha=SHADE, lw=0)
        ax.plot(*outline, color=colour, lw=1.2)
    keys = drawing.scenario_keys(view, "-", marked=False) + drawing.target_line(ax, view, metric, "x")
    ax.set_ylim(0, None if ax.patches else 100)
    frame(ax, index_label(metric), "Share of draws (%)", f"{INDICES[metric][1]} at {years(view.years)}")
    return keys + _left_out(draws, INDICES[metric][0])


def _left_out(draws: Array, what: str) -> list[Key]:
    return [] if np.isfinite(draws).all() else [Key(f"draws with no finite {what} are not shown")]


def scatter_draws(view: View) -> int:
    """How many draws of each scenario a scatter plot shows: a power of 2, where Sobol points are balanced."""
    return min(view.draws, 2 ** int(math.log2(1024 / len(view.cases))))


def beta_rho(view: View, ax: Axes) -> list[Key]:
    draws = np.array([[view.leading(m, case, scatter_draws(view)) for m in INDICES] for case in view.cases])
    if not np.isfinite(draws).all(axis=1).any():
        raise NothingToDraw("No draw has both a finite β and a finite ρ.")
    for case, points in zip(view.cases, finite(draws), strict=True):
        colour, marker = style(view, case)
        if view.draws > 1:
            ax.plot(*points, marker, color=colour, ms=2.8, mew=0, alpha=0.45)
        centre = finite([view.read(f"summary/{metric}_predictive", case) for metric in INDICES])
        ax.plot(*centre, marker, color=colour, ms=8, mec=INK, mew=1.3, zorder=3)
    keys = drawing.scenario_keys(view) + [Key("large marks: predictive indices")] * (view.draws > 1)
    if view.targets and view.years == view.horizons.max():
        drawing.target_line(ax, view, "beta", "x")
        drawing.target_line(ax, view, "rho", "y")
        (left, right), (bottom, top) = ax.set_xlim(ax.get_xlim()), ax.set_ylim(ax.get_ylim())
        corner = view.targets.get("beta", left), view.targets.get("rho", bottom)
        ax.fill_between([corner[0], right], corner[1], top, color="#7a9a3a", alpha=0.1, lw=0, zorder=0)
        keys += [Key("target", INK, "--"), Key("targets met", "#7a9a3a", band=True)]
    frame(ax, index_label("beta"), index_label("rho"), f"At {years(view.years)}")
    return keys + _left_out(draws, "β or ρ")


def site_map(view: View, ax: Axes, case: Case, metric: str) -> list[Key]:
    if not view.sites:
        raise InputError('the result has no sites to map. Set site = "all" in [hazard].')
    every = view.everywhere(f"{metric}_predictive")[[shown.position for shown in view.cases]]
    values, lon, lat = every[view.cases.index(case)], view.read("lon", site=None), view.read("lat", site=None)
    drawing.require_finite(values, metric)
    name = f"{'Predictive ' * (view.draws > 1)}{INDICES[metric][0]} at {years(view.years)} (–)"
    limits = np.nanmin(finite(every)), np.nanmax(finite(every))
    if not np.isfinite(lon + lat).all():
        ax.plot(np.arange(len(values)), finite(values), "o", ms=3, color=style(view, case)[0])
        ax.update_datalim([(0, limits[0]), (0, limits[1])])
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        frame(ax, "Site (row of the file, which gives no coordinates)", name, label(case.name, 40))
        return _left_out(values, INDICES[metric][0])

    if np.ptp(lon % 360) < np.ptp(lon) - 1:  # The region straddles the date line.
        lon = lon % 360
    order = np.argsort(-values)  # The weakest on top.
    missed = (values < view.targets.get(metric, -math.inf)) & (view.years == view.horizons.max())
    options = {"s": np.clip(12_000 / len(values), 2, 90), "rasterized": len(values) > 300}
    keys = []
    for chosen, marker, text in (~missed, "o", "meets its target"), (missed, "v", "below its target"):
        part = order[chosen[order] & np.isfinite(values[order])]
        dots = ax.scatter(
            lon[part], lat[part], c=values[part], marker=marker, cmap="viridis", lw=0, **options
        )
        dots.set_clim(limits[0] - 0.005, limits[1] + 0.005)
        keys += [Key(text, marker=marker)] * bool(missed.any())
    if (lost := ~np.isfinite(values)).any():
        ax.scatter(lon[lost], lat[lost], marker="x", color=GREY, lw=0.8, **options)
        keys.append(Key("no finite value", marker="x"))
    bar = ax.figure.colorbar(dots, cax=ax.inset_axes((1.03, 0, 0.035, 1)), ticks=MaxNLocator(5))
    bar.set_label(name, color=INK)
    bar.outline.set_visible(False)  # type: ignore[operator]
    ax.margins(0.08)
    ax.set_aspect(1 / max(math.cos(math.radians(lat.mean())), 0.1), adjustable="datalim")
    frame(ax, "Longitude (° east)", "Latitude (° north)", label(case.name, 40))
    ax.locator_params(axis="x", nbins=4)
    return keys
