"""Figures 3 to 7: sweeps and maps of the α, γ, ε chain."""

from typing import Any

import numpy as np
from cases import LIFE
from dimensionless import ASSUMED_ALPHA, ASSUMED_GAMMA, EPSILON, anchors, axis
from drawing import (
    BETA,
    BLUE,
    FAILURE,
    GREY,
    GUIDE,
    RHO,
    TIME,
    VERMILION,
    draw_plane,
    draw_states,
    new_figure,
    shades,
)
from matplotlib.figure import Figure

from uqctmc import solve, three_state

ALPHA = "α = λ₀₁/μ₁₀ (–)"
GAMMA = "γ = λ₀₂/μ₁₀ (–)"
RATIOS = np.geomspace(1e-6, 1e-1, 151)  # The paper's range for α and for γ.
STAR: dict[str, Any] = {"marker": "*", "s": 220, "color": "gold", "edgecolor": "black", "zorder": 4}


def states() -> Figure:
    figure = new_figure(
        "Figure 3. State probabilities at the two ends of γ's range",
        f"α = 0.5, ε = {EPSILON:g}, μ₁₀ = 1 per year. Assumed: the span of time.",
    )
    for ax, gamma in zip(figure.subplots(1, 2), RATIOS[[0, -1]], strict=True):
        draw_states(ax, solve(three_state(0.5, gamma, EPSILON), np.linspace(0, 25, 251)))
        ax.set_title(f"γ = {gamma:g}")
        ax.legend(loc="center right")
    return figure


def reliability() -> Figure:
    figure = new_figure(
        "Figure 4. Reliability against the rate of direct collapse",
        f"ε = {EPSILON:g}, μ₁₀ = 1 per year. Assumed: a horizon of {LIFE} years, and the values of α.",
    )
    alphas = axis("alpha", [1e-6, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1])
    solved = solve(three_state(alphas, axis("gamma", RATIOS), EPSILON), LIFE).squeeze("horizon")
    left, right = figure.subplots(1, 2)
    for ax, name in ((left, "failure_probability"), (right, "beta")):
        for curve, colour in zip(solved[name], shades(alphas.size), strict=True):
            ax.plot(RATIOS, curve, color=colour, label=f"α = {curve['alpha'].item():g}")
        ax.axvline(1 / 475, **GUIDE, label="λ₀₂ = 1/475 per year")
    left.set(xscale="log", yscale="log", xlabel=GAMMA, ylabel=FAILURE)
    right.set(xscale="log", xlabel=GAMMA, ylabel=BETA)
    right.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def reliability_maps() -> Figure:
    figure = new_figure(
        "Figure 5. Maps of the reliability index",
        f"μ₁₀ = 1 per year. Stars: β = 1, 2 and 3. Assumed: ε = {EPSILON:g}, "
        f"and α = {ASSUMED_ALPHA:g} for the stars.",
    )
    beta = solve(three_state(axis("alpha", RATIOS), axis("gamma", RATIOS), EPSILON), [1, LIFE])["beta"]
    axes = figure.subplots(1, 2)
    for ax, years, title in zip(axes, (1, LIFE), ("After 1 year", f"After {LIFE} years"), strict=True):
        values = beta.sel(horizon=years).transpose("alpha", "gamma")
        filled = ax.contourf(RATIOS, RATIOS, values, levels=np.arange(-3, 5.1, 0.5), cmap="cividis")
        levels = np.arange(-1, 5)
        inks = np.where(levels < 2, "white", "black")
        lines = ax.contour(RATIOS, RATIOS, values, levels, colors=inks, linewidths=0.8, linestyles="solid")
        ax.set(xscale="log", yscale="log", xlabel=GAMMA, ylabel=ALPHA, title=title)
        floor = values.isel(alpha=0).values  # Falls as γ grows, and fixes where each contour stands upright.
        crossed = levels[(floor[-1] < levels) & (levels < floor[0])]
        places = [(np.interp(-level, -floor, RATIOS), 1e-5 * 4.0 ** (level % 2)) for level in crossed]
        for label in ax.clabel(lines, manual=places, fontsize=10):
            label.set_rotation(0)
    axes[1].scatter(anchors(LIFE), np.full(3, ASSUMED_ALPHA), **STAR)
    figure.colorbar(filled, ax=axes, label=BETA, ticks=range(-3, 6))
    return figure


def resilience() -> Figure:
    figure = new_figure(
        "Figure 6. The spectral limits, and resilience against ε",
        f"μ₁₀ = 1 per year. Assumed: γ = {ASSUMED_GAMMA:g}; α = 0.5 and ε = {EPSILON:g} in (a); "
        "the values of α in (b).\nIn (b) the paper's text has ρ fall. Its equations have it rise: "
        "at a large ε, the paths that survive are those seldom damaged.",
    )
    left, right = figure.subplots(1, 2)
    years = np.geomspace(0.01, 1000, 200)
    solved = solve(three_state(0.5, ASSUMED_GAMMA, EPSILON), years)
    undamaged, damaged, _ = solved["state_probability"].transpose("state", "horizon")
    left.plot(years, undamaged / (undamaged + damaged), color=BLUE, label="undamaged, if standing")
    left.plot(years, solved["damaged_fraction"], color=VERMILION, label="share of time damaged, R₀")
    limits = (
        ("ν₀", solved["qsd"][0], BLUE),
        ("ν₁", solved["qsd"][1], GREY),
        ("1 − w₀ν₀", solved["damaged_fraction_spectral"], VERMILION),
    )
    for name, limit, colour in limits:
        left.axhline(limit.item(), color=colour, linewidth=0.9, linestyle=":")
        left.text(0.012, limit.item() + 0.015, f"{name} = {limit.item():.3f}", color=colour, fontsize=9)
    left.axvline(LIFE, **GUIDE, label=f"{LIFE} years")
    left.set(xscale="log", xlabel=TIME, ylabel="Probability or share (–)", xlim=(0.01, 1000), ylim=(0, 1.02))
    left.set_title("(a) Approach to the limits")
    left.legend(loc="center left")

    alphas, epsilons = axis("alpha", 10.0 ** np.arange(-6, 0)), axis("epsilon", np.geomspace(1e-3, 1e2, 101))
    rho = solve(three_state(alphas, ASSUMED_GAMMA, epsilons), LIFE)["rho"].squeeze("horizon")
    for curve, colour in zip(rho, shades(alphas.size), strict=True):
        right.plot(epsilons, curve, color=colour, label=f"α = {curve['alpha'].item():g}")
    right.set(xscale="log", xlabel="ε = λ₁₂/λ₀₁ (–)", ylabel=RHO, title=f"(b) After {LIFE} years")
    right.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def plane() -> Figure:
    figure = new_figure(
        "Figure 7. Faster repair in the β–ρ plane",
        f"Assumed: the rates of figure 5's stars (λ₀₁ = {ASSUMED_ALPHA:g} and "
        f"λ₁₂ = {EPSILON * ASSUMED_ALPHA:g} per year), and the quadrants' limits.",
        (8, 5),
    )
    ax = figure.subplots()
    draw_plane(ax)
    mu, collapse = axis("mu", np.geomspace(0.1, 100, 61)), anchors(LIFE)
    solved = solve(three_state(ASSUMED_ALPHA / mu, collapse / mu, EPSILON, mu=mu), LIFE).squeeze("horizon")
    for rate, colour in zip(collapse, shades(3), strict=True):
        curve = solved.sel(anchor=rate["anchor"])
        ax.plot(curve["beta"], curve["rho"], color=colour, linewidth=2, label=f"λ₀₂ = {rate.item():.1e}")
    plain: dict[str, Any] = {"color": "white", "edgecolor": "black", "s": 50, "zorder": 4}
    for speed, style in ((100, plain | {"marker": "s"}), (1, STAR), (0.1, plain | {"marker": "^"})):
        points = solved.sel(mu=speed, method="nearest")
        ax.scatter(points["beta"], points["rho"], **style, label=f"μ₁₀ = {speed:g}")
    ax.set(xlim=(0.5, 3.5), ylim=(1.5, 4.5))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), title="Rates per year", labelspacing=0.9)
    return figure
