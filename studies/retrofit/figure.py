"""Draw the README's figure of the retrofit study: python studies/retrofit/figure.py results/decision.png"""

import sys
from pathlib import Path
from textwrap import fill

import matplotlib as mpl
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import uqctmc

COLOURS = ("#D55E00", "#0072B2", "#009E73")
MILLION = 1e6
STYLE = {
    "font.size": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
}


def spoken(names: xr.DataArray) -> list[str]:
    return [name.replace("_", " ") for name in names.values]


def draw_costs(ax: Axes, decision: xr.DataTree) -> None:
    names, cost, now = spoken(decision["scenario"]), decision["life_cycle_cost"], decision["upfront"]
    ax.barh(names, now / MILLION, 0.55, color=COLOURS)
    bars = ax.barh(names, (cost - now) / MILLION, 0.55, now / MILLION, color=COLOURS, alpha=0.35)
    ax.bar_label(
        bars, [f"cheapest in\n{p:.0%} of draws" for p in decision["probability_best"].values], padding=5
    )
    ax.set(title="Which option is cheapest?", xlim=(0, 1.5 * cost.max() / MILLION), ylim=(2.5, -0.5))
    ax.set_xlabel("Works (dark) and expected loss (pale), million USD")


def draw_exceedance(ax: Axes, exceedance: xr.DataTree) -> None:
    totals = exceedance["total"].sel(consequence="loss")
    for name, total, colour, marker in zip(spoken(totals["scenario"]), totals, COLOURS, "osD", strict=True):
        ax.semilogy(
            total / MILLION, 100 * total["probability"], color=colour, marker=marker, ms=4, label=name
        )
    ax.yaxis.set_major_formatter("{x:g}%")
    ax.set(
        title="How bad may it be?", xlabel="Loss in one life, million USD", ylabel="Chance of being exceeded"
    )
    ax.legend(frameon=False)


def draw_information(ax: Axes, result: xr.DataTree) -> None:
    values = result["decision"]["value_of_information"].to_series().nlargest(3)[::-1]
    labels = result["input_label"].to_series()
    ax.barh([fill(labels[name], 12) for name in values.index], values / 1e3, 0.55, color="#666666")
    ax.set(title="What is worth finding out?", xlabel="Its value, thousand USD")


def draw(result: xr.DataTree) -> Figure:
    figure = Figure((12, 3.9), layout="constrained")
    figure.suptitle(f"{result.attrs['title']}, over 50 years", x=0.005, ha="left", weight="bold", size=13)
    costs, exceedance, information = figure.subplots(1, 3, width_ratios=[1.35, 1, 0.9])
    draw_costs(costs, result["decision"])
    draw_exceedance(exceedance, result["exceedance"])
    draw_information(information, result)
    return figure


if __name__ == "__main__":
    study = uqctmc.load_study(Path(__file__).with_name("retrofit.toml"))
    with mpl.rc_context(STYLE):
        draw(uqctmc.run(study.replace(sensitivity=None, required=None))).savefig(sys.argv[1], dpi=130)
