"""The report's figures as images.

Each panel is an image of its own and the legend is text, so that both flow to fit a phone.
"""

import base64
import io
import re
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from uqctmc.report.blocks import Block, FigureSpec
from uqctmc.report.plots.drawing import Key, NothingToDraw
from uqctmc.report.view import NotKept

_WIDTH = 4.4  # Inches.
_STYLE = {
    "font.size": 9.5,
    "font.family": ["sans-serif", "DejaVu Sans"],
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "svg.fonttype": "none",  # The browser sets the text, so it has every script.
    "svg.hashsalt": "uqctmc",
}


class SvgFigure(NamedTuple):
    title: str
    caption: str
    images: list[tuple[str, str]]  # A data URI, and the text that stands for it.
    keys: list[Key]
    notes: list[str]  # Why a panel is missing.


def draw_figures(blocks: Iterable[Block]) -> list[Block | SvgFigure]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return [_draw(block) if isinstance(block, FigureSpec) else block for block in blocks]


def _draw(spec: FigureSpec) -> SvgFigure:
    images, keys, notes = [], [], []
    for panel in spec.panels:
        figure = Figure(figsize=(_WIDTH, spec.height), dpi=72)  # SVG measures its text in points.
        canvas, ax, image = FigureCanvasSVG(figure), figure.add_axes((0.15, 0.16, 0.82, 0.74)), io.BytesIO()
        try:
            keys += panel(ax)
        except (NothingToDraw, NotKept) as reason:
            notes.append(str(reason))
            continue
        room = figure.bbox.padded(-6).get_points() + ax.bbox.get_points() - np.array(ax.get_tightbbox())
        ax.set_position(Bbox(room / figure.bbox.size))
        figure.set_dpi(130)  # For the dots of a large map, which are pixels.
        canvas.print_svg(image, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
        text = ": ".join(filter(None, [spec.title, ax.get_title("left")]))
        images.append((_data_uri(image.getvalue()), text))
    return SvgFigure(spec.title, spec.caption, images, list(dict.fromkeys(keys)), list(dict.fromkeys(notes)))


def _data_uri(svg: bytes) -> str:
    """Shapes are placed to a hundredth of a point, which saves a sixth of the size."""
    short = re.sub(
        rb"<(?:path|use) [^>]*> *\n *", lambda tag: re.sub(rb"(\.\d\d)\d+", rb"\1", tag[0].strip()), svg
    )
    return f"data:image/svg+xml;base64,{base64.b64encode(short).decode()}"
