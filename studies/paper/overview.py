"""One figure of the two structures with uncertain inputs."""

import numpy as np
import xarray as xr
from cases import CASES, LIFE, STRUCTURES, TARGETS
from drawing import BETA, COLOURS, GREY, TIME, draw_plane, new_figure
from matplotlib.axes import Axes
from matplotlib.figure import Figure

SHOWN = 1024  # Draws in each cloud.
LABEL_PLACES = {
    "braced_fast": (-0.7, 3.5),
    "braced_slow": (2.3, 1.1),
    "isolated_fast": (2.87, 4.16),
    "isolated_slow": (2.87, 3.15),
}


def overview(result: xr.DataTree) -> Figure:
    figure = new_figure(
        "How safe is a structure, how soon is it back in use, and how sure can we be?",
        "Two frames in L'Aquila. Damage rates fitted to Nardin et al. (2026); all spreads and the targets "
        f"are assumed. Dots: {SHOWN:,} of {result.sizes['sample']:,} draws.",
        (11, 6.4),
    )
    axes = figure.subplot_mosaic([["plane", "time"], ["plane", "inputs"]], width_ratios=[2, 1])
    _draw_clouds(axes["plane"], result)
    _draw_bands(axes["time"], result["summary"].dataset["beta"])
    _draw_shares(axes["inputs"], result["sobol"].dataset["total_order"])
    return figure


def _draw_clouds(ax: Axes, result: xr.DataTree) -> None:
    chances = result["summary"]["target_probability"]
    right, top = 4.1, 4.9
    ax.fill_between([TARGETS["beta"], right], TARGETS["rho"], top, color="#F0F0F0")
    draw_plane(ax)
    ax.text(right - 0.05, TARGETS["rho"] + 0.07, "both targets met", ha="right", color=GREY)
    for case in CASES:
        draws = result.to_dataset().sel(scenario=case.scenario, horizon=LIFE).isel(sample=slice(SHOWN))
        ax.scatter(draws["beta"], draws["rho"], s=7, color=COLOURS[case.scenario], alpha=0.6, linewidths=0)
        central = case.at(LIFE)
        point = central["beta"].item(), central["rho"].item()
        ax.plot(*point, "o", color="white", markeredgecolor="black", markersize=7)
        chance = chances.sel(scenario=case.scenario, target="both").item()
        share = f"{chance:.0%}" if chance >= 0.01 else "under 1%"
        ax.annotate(
            f"{STRUCTURES[case.structure]},\n{case.days:g}-day repair:\n{share} meet both",
            point,
            LABEL_PLACES[case.scenario],
            verticalalignment="center",
            arrowprops={"arrowstyle": "-", "linewidth": 0.7, "shrinkB": 4},
        )
    ax.set(xlim=(-0.9, right), ylim=(0, top))
    ax.set_title("Dots are draws of the inputs; rings are the paper's single answers")
    ax.set_xlabel("Reliability index β at 50 years (–): higher is less likely to collapse")
    ax.set_ylabel("Resilience index ρ at 50 years (–): higher is less time damaged")


def _draw_bands(ax: Axes, beta: xr.DataArray) -> None:
    for structure, name in STRUCTURES.items():
        scenario = f"{structure}_slow"
        low, middle, high = beta.sel(scenario=scenario, statistic=["p5", "p50", "p95"])
        ax.fill_between(beta["horizon"], low, high, color=COLOURS[scenario], alpha=0.25, linewidth=0)
        ax.plot(beta["horizon"], middle, color=COLOURS[scenario], label=f"{name}, slow repair")
    ax.set(xlabel=TIME, ylabel=BETA, xlim=(0, LIFE), ylim=(0, 4.4), title="Median and 5th–95th percentile")
    ax.legend(loc="upper right", borderaxespad=0)


def _draw_shares(ax: Axes, total_order: xr.DataArray) -> None:
    shares = total_order.sel(scenario="braced_slow", horizon=LIFE)
    rows = np.arange(shares.sizes["factor"])
    for metric, label, offset, colour in (("beta", "β", -0.19, "#333333"), ("rho", "ρ", 0.19, "#AAAAAA")):
        ax.barh(rows + offset, shares.sel(metric=metric), height=0.36, color=colour, label=label)
    ax.set_yticks(rows, [name.replace("_", "\n") for name in shares["factor"].values])
    ax.invert_yaxis()
    ax.set(
        xlabel="Total Sobol index at 50 years (–)", xlim=(0, 0.8), title="What matters (braced, slow repair)"
    )
    ax.legend(loc="upper right", borderaxespad=0)
