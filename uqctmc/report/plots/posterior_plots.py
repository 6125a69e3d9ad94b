"""Figures of what the observations taught: the curves over the data, and the inputs before and after."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import betaincinv

from uqctmc.report.plots import drawing
from uqctmc.report.plots.drawing import GREY, PALE, SHADE, Key, frame
from uqctmc.report.view import View
from uqctmc.report.wording import label

_AFTER = "#0072b2"


def fitted_curves(view: View, ax: Axes, start: str) -> list[Key]:
    """The curves out of one state. A share's limits are Jeffreys' (Brown, Cai and DasGupta 2001)."""
    group = view.group("posterior").dataset
    im, colours, keys = group["intensity"].values, drawing.state_colours(len(view.states)), []
    for k in np.flatnonzero(group["curve_from"] == start):
        end = view.states.index(group["curve_to"].values[k])
        colour, (low, median, high) = colours[end], group["posterior_fragility"].values[k]
        ax.fill_between(im, low, high, color=colour, alpha=SHADE, lw=0)
        ax.plot(im, median, color=colour, lw=1.7)
        ax.plot(im, group["prior_fragility"].values[k, 1], color=colour, lw=0.9, ls="--")
        x, reached, total = (
            group[f"bin_{name}"].values[group["bin_curve"] == k]
            for name in ("intensity", "observed", "total")
        )
        shares, limits = reached / total, betaincinv(reached + 0.5, total - reached + 0.5, [[0.05], [0.95]])
        ax.vlines(x, *np.sort([*limits, shares], axis=0)[[0, 2]], color=colour, lw=0.8, alpha=0.7)
        ax.plot(x, shares, "o", color=colour, ms=4.5, mec="white", mew=0.5, zorder=3)
        keys.append(Key(f"to {drawing.state_names(view)[end]}", colour, "-"))
    drawing.log_axis(ax, "x", im[0], im[-1])
    ax.set_ylim(-0.03, 1.03)
    name = drawing.intensity_label(group["intensity"].attrs)
    frame(ax, name, "Probability of this state or worse (–)", f"From {label(start, 36)}")
    return [
        *keys,
        drawing.BAND,
        Key("median before the data", line="--"),
        Key("share observed, with 90% limits", marker="o"),
    ]


def before_and_after(view: View, ax: Axes, position: int) -> list[Key]:
    """One input's percentiles."""
    for y, (name, colour) in enumerate([("prior", GREY), ("posterior", _AFTER)]):
        low, lower, median, upper, high = (
            view.read(f"posterior/{name}", posterior_input=position, statistic=f"p{p}")
            for p in (5, 16, 50, 84, 95)
        )
        ax.barh(y, high - low, 0.5, low, color=colour, alpha=PALE, lw=0)
        ax.barh(y, upper - lower, 0.5, lower, color=colour, alpha=0.5, lw=0)
        ax.plot([median] * 2, [y - 0.32, y + 0.32], color=drawing.INK, lw=1.3)
    ax.use_sticky_edges = False
    ax.set_yticks([0, 1], ["before", "after"])
    ax.set_ylim(1.6, -0.6)
    frame(ax, "", "", label(view.names("posterior_input", "posterior")[position], 40), grid="x")
    return [drawing.BAND, Key("16th to 84th", fill=0.65), Key("median", drawing.INK, "-")]
