"""What the figures share: colours, labels and saving."""

from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from cases import TARGETS
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, SKY, VERMILION, ORANGE = "#0072B2", "#56B4E9", "#D55E00", "#E69F00"
GREY = "#555555"
COLOURS = {"braced_fast": ORANGE, "braced_slow": VERMILION, "isolated_fast": SKY, "isolated_slow": BLUE}
MARKERS = {"fast": "s", "slow": "^"}
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "linestyle": "--"}

TIME = "Time (years)"
REPAIR_RATE = "Repair rate μ₁₀ (per year)"
FAILURE = "Probability of collapse F (–)"
BETA = "Reliability index β (–)"
RHO = "Resilience index ρ (–)"

STYLE: dict[Any, Any] = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.1,
    "figure.titlesize": 12,
    "figure.titleweight": "bold",
    "legend.fontsize": 9,
    "legend.frameon": False,
}


def new_figure(title: str, note: str, size: tuple[float, float] = (10, 4.6)) -> Figure:
    """A figure with a title, and a footnote that says what is given, fitted and assumed."""
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title, x=0.012, horizontalalignment="left")
    figure.supxlabel(note, x=0.012, horizontalalignment="left", fontsize=9, color=GREY)
    return figure


def shades(count: int) -> list[Any]:
    """Colours for an ordered family of curves, from dark to light."""
    return list(mpl.colormaps["viridis"](np.linspace(0, 0.85, count)))


def draw_states(ax: Axes, solved: xr.Dataset) -> None:
    for state, colour, line in zip(
        solved["state"].values, (BLUE, ORANGE, "black"), ("-", "-.", ":"), strict=True
    ):
        probability = solved["state_probability"].sel(state=state)
        ax.plot(solved["horizon"], probability, line, color=colour, label=state, linewidth=1.8)
    ax.set(xlabel=TIME, ylabel="State probability (–)", ylim=(-0.03, 1.03))


def draw_plane(ax: Axes) -> None:
    """The β–ρ plane, cut into quadrants at the study's targets."""
    ax.axvline(TARGETS["beta"], **GUIDE)
    ax.axhline(TARGETS["rho"], **GUIDE)
    ax.set(xlabel="Reliability index β at 50 years (–)", ylabel="Resilience index ρ at 50 years (–)")


def save_figure(figure: Figure, path: Path) -> None:
    """Save with a palette of 256 colours, which takes a third of the space."""
    for ax in figure.axes:
        ax.minorticks_off()  # Laying out those of the log axes would take longer than all the solving.
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=150, pil_kwargs={"compress_level": 0})
    image = Image.open(buffer).convert("RGB")
    image.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path)
