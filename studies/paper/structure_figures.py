"""Figures 10 to 13, and the error of the spectral approximation: the two structures at their fitted rates."""

import numpy as np
import xarray as xr
from cases import CASES, LIFE, STRUCTURES, repair_sweep
from dimensionless import axis
from drawing import (
    BETA,
    COLOURS,
    FAILURE,
    GREY,
    GUIDE,
    MARKERS,
    REPAIR_RATE,
    RHO,
    TIME,
    draw_plane,
    draw_states,
    new_figure,
)
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import uqctmc

FITTED = "Damage rates fitted to the paper's resilience table."
MARKED = "Squares and triangles: the paper's fast and slow repair."
HORIZONS = {1: ":", 10: "--", LIFE: "-"}  # Years, and their lines.


def states() -> Figure:
    figure = new_figure("Figure 10. State probabilities of the two structures", FITTED, (10, 6.5))
    axes = figure.subplots(2, 2)
    for ax, case in zip(axes.flat, CASES, strict=True):
        draw_states(ax, uqctmc.solve(case.generator, np.linspace(0, 475, 476)))
        if (year := case.crossover()) < 475:
            ax.axvline(year, **GUIDE)
            ax.text(year + 6, 0.95, f"{year:.0f} years", color=GREY)
        ax.set_title(case.label)
    axes[1, 1].legend(loc="center left")
    return figure


def reliability() -> Figure:
    figure = new_figure("Figure 11. Repair barely changes reliability", f"{FITTED} {MARKED}")
    left, right = figure.subplots(1, 2)
    sweep = _sweep()
    _draw_sweep(left, sweep["failure_probability"])
    _draw_sweep(right, sweep["beta"])
    left.set(yscale="log", ylabel=FAILURE)
    right.set(ylabel=BETA)
    right.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def resilience() -> Figure:
    figure = new_figure(
        "Figure 12. Repair governs resilience",
        f"{FITTED} {MARKED}\nLeft: the range and mean (dash) over μ₁₀ from 0.1 to 1000 per year. "
        "Assumed: the mean is even in log μ₁₀.",
    )
    left, right = figure.subplots(1, 2)
    sweep = _sweep()
    places = np.arange(len(HORIZONS))
    for case in CASES:
        x, colour = places + (-0.15 if case.structure == "braced" else 0.15), _colour(case.structure)
        if case.repair == "fast":
            shares = sweep["occupation_fraction"].sel(scenario=case.scenario, state="undamaged")
            left.vlines(x, shares.min("mu"), shares.max("mu"), color=colour)
            left.plot(x, shares.mean("mu"), "_", color="black", markersize=16)
        own = uqctmc.solve(case.generator, list(HORIZONS))["occupation_fraction"].sel(state="undamaged")
        left.plot(x, own, MARKERS[case.repair], color=colour, markersize=5)
    left.set_xticks(places, map(str, HORIZONS))
    left.set(xlabel="Horizon (years)", ylabel="Share of time undamaged Q₀ (–)")
    _draw_sweep(right, sweep["rho"])
    right.set(ylabel=RHO)
    right.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def plane() -> Figure:
    figure = new_figure(
        "Figure 13. The two structures in the β–ρ plane", f"{FITTED} Assumed: the quadrants' limits.", (8, 5)
    )
    ax = figure.subplots()
    draw_plane(ax)
    for case in CASES:
        solved = case.at(LIFE)
        point = solved["beta"].item(), solved["rho"].item()
        ax.plot(*point, MARKERS[case.repair], color=_colour(case.structure), markersize=9)
        text = f"{case.label}\nβ = {point[0]:.3f}, ρ = {point[1]:.2f}"
        ax.annotate(text, point, xytext=(10, 0), textcoords="offset points", va="center", fontsize=9)
    ax.set(xlim=(0.5, 3.2), ylim=(1, 4.5))
    return figure


def spectral() -> Figure:
    figure = new_figure("The error of the spectral approximation", f"{FITTED} Dashed: {LIFE} years.")
    left, right = figure.subplots(1, 2)
    years = np.geomspace(1, 475, 100)
    for case in CASES:
        solved = uqctmc.solve(case.generator, years)
        style = {"color": COLOURS[case.scenario], "label": case.label.replace(", ", ",\n")}
        left.loglog(years, solved["damaged_fraction_spectral"] / solved["damaged_fraction"] - 1, **style)
        right.semilogx(years, solved["rho"], **style)
        right.axhline(solved["rho_spectral"].item(), color=COLOURS[case.scenario], linestyle=":")
    for ax in (left, right):
        ax.axvline(LIFE, **GUIDE)
    left.set(xlabel=TIME, ylabel="Spectral R₀ / exact R₀ − 1 (–)", title="Relative error in R₀")
    right.set(xlabel=TIME, ylabel=RHO, title="Exact (solid) and spectral (dotted)")
    right.legend(loc="upper left", bbox_to_anchor=(1, 1), labelspacing=1)
    return figure


def _colour(structure: str) -> str:
    return COLOURS[f"{structure}_slow"]


def _sweep() -> xr.Dataset:
    return repair_sweep(axis("mu", np.geomspace(0.1, 1000, 81)), list(HORIZONS))


def _draw_sweep(ax: Axes, values: xr.DataArray) -> None:
    """One metric against the repair rate, for each structure and horizon."""
    for structure in STRUCTURES:
        for years, line in HORIZONS.items():
            curve = values.sel(scenario=f"{structure}_fast", horizon=years)
            label = f"{structure}, {years} year{'s' * (years > 1)}"
            ax.plot(values["mu"], curve, line, color=_colour(structure), label=label)
    for case in CASES:
        own = uqctmc.solve(case.generator, list(HORIZONS))[values.name]
        mu = np.full(len(HORIZONS), case.repair_rate)
        ax.plot(mu, own, MARKERS[case.repair], color=_colour(case.structure), markersize=5)
    ax.set(xscale="log", xlabel=REPAIR_RATE)
