"""The report's figures: which there are, what their captions say, and their images.

Each panel is an image of its own and the legend is text, so that both flow to fit a phone.
"""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from uqctmc.report import causes, checks, outcomes
from uqctmc.report.drawing import Key, NothingToDraw
from uqctmc.report.panels import Panel
from uqctmc.report.view import INDICES, Case, View
from uqctmc.report.wording import listing, number, years

_WIDTH, _HEIGHT = 4.4, 3.0  # Inches.
_STYLE = {
    "font.size": 9.5,
    "font.family": ["sans-serif", "DejaVu Sans"],
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "svg.fonttype": "none",  # The browser sets the text, so it has every script.
    "svg.hashsalt": "uqctmc",
}


class Plan(NamedTuple):
    title: str
    caption: str
    panels: Sequence[Panel]
    height: float = _HEIGHT


class Plate(NamedTuple):
    """A figure as the page shows it."""

    title: str
    caption: str
    images: list[tuple[str, str]]  # A data URI, and the text that stands for it.
    keys: list[Key]
    notes: list[str]  # Why a panel is missing.


def sections(view: View) -> dict[str, list[Plate]]:
    plans = {"sites": _sites(view), "results": _results(view), "model": _model(view), "checks": _checks(view)}
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        plates = {title: [_plate(plan) for plan in section] for title, section in plans.items()}
    return {title: section for title, section in plates.items() if section}


def _plate(plan: Plan) -> Plate:
    images, keys, notes = [], [], []
    for panel in plan.panels:
        figure = Figure(figsize=(_WIDTH, plan.height), dpi=72)  # SVG measures its text in points.
        canvas, ax, image = FigureCanvasSVG(figure), figure.add_axes((0.15, 0.16, 0.82, 0.74)), io.BytesIO()
        try:
            keys += panel(ax)
        except NothingToDraw as reason:
            notes.append(str(reason))
            continue
        room = figure.bbox.padded(-6).get_points() + ax.bbox.get_points() - np.array(ax.get_tightbbox())
        ax.set_position(Bbox(room / figure.bbox.size))
        figure.set_dpi(130)  # For the dots of a large map, which are pixels.
        canvas.print_svg(image, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
        text = ": ".join(filter(None, [plan.title, ax.get_title("left")]))
        images.append((_data_uri(image.getvalue()), text))
    return Plate(plan.title, plan.caption, images, list(dict.fromkeys(keys)), list(dict.fromkeys(notes)))


def _data_uri(svg: bytes) -> str:
    """Shapes are placed to a hundredth of a point, which saves a sixth of the size."""
    short = re.sub(
        rb"<(?:path|use) [^>]*> *\n *", lambda tag: re.sub(rb"(\.\d\d)\d+", rb"\1", tag[0].strip()), svg
    )
    return f"data:image/svg+xml;base64,{base64.b64encode(short).decode()}"


def _both(draw: Callable[..., list[Key]], view: View) -> list[Panel]:
    return [partial(draw, view, metric=metric) for metric in INDICES]


def _each(draw: Callable[..., list[Key]], view: View, cases: Sequence[Case]) -> list[Panel]:
    return [partial(draw, view, case=case) for case in cases]


def _among(shown: int, view: View) -> str:
    return (
        f"all {view.draws:,} draws"
        if shown >= view.draws
        else f"the first {shown:,} of the {view.draws:,} draws"
    )


def _sites(view: View) -> Iterator[Plan]:
    if view.sites:
        yield Plan(
            "β and ρ at each site",
            f"The {'predictive ' * (view.draws > 1)}indices at {years(view.years)}. Darker is worse.",
            [partial(outcomes.site_map, view, case=case, metric=m) for case in view.cases for m in INDICES],
            3.3,
        )


def _results(view: View) -> Iterator[Plan]:
    uncertain = view.draws > 1
    if np.count_nonzero(view.horizons) > 1:
        yield Plan(
            "β and ρ over time",
            f"The {'median over the draws' if uncertain else 'value'} for a life of each length. The lines "
            "only join the study’s horizons. Higher is better.",
            _both(outcomes.over_time, view),
        )
    if uncertain:
        yield Plan(
            "How uncertain β and ρ are",
            f"The spread over {_among(outcomes.HISTOGRAM_DRAWS, view)}. It comes from what is not known "
            "about the inputs, so better knowledge would narrow it.",
            _both(outcomes.distribution, view),
        )
    if uncertain or view.targets or len(view.cases) > 1:
        dots = f"The dots are {_among(outcomes.scatter_draws(view), view)}. " * uncertain
        yield Plan(
            "Reliability against resilience",
            f"{dots}Further right, collapse is rarer; further up, less time is spent damaged.",
            [partial(outcomes.beta_rho, view)],
            3.5,
        )
    if view.has(group := checks.sobol_group(view)):
        yield Plan(
            "Which inputs matter",
            f"Sobol indices{', from the surrogate' * (group == 'surrogate')}. The first-order index is the "
            "share of the variance that would go, on average, if that input were known. The total, which the "
            "answer quotes, adds its joint effects with other inputs, so totals can sum to more than 1.",
            _both(checks.sobol, view),
            checks.sobol_height(view),
        )
    yield Plan(
        "The state of the structure",
        f"The {'median ' * uncertain}probability of being in each state when a horizon ends.",
        _each(outcomes.state_probability, view, view.cases),
    )


def _model(view: View) -> Iterator[Plan]:
    if not view.has("exhibits"):
        return
    group, central = view.group("exhibits"), ", at the median inputs" * (view.draws > 1)
    if "hazard" in group:
        bands = f" Bands come from {group.attrs['band_draws']} draws." * (view.draws > 1)
        yield Plan(
            "Hazard and fragility",
            f"How often each intensity is exceeded, and what one earthquake of that intensity does{central}. "
            f"Solid fragility curves start from the undamaged state.{bands}",
            [partial(causes.hazard, view), *_each(causes.fragility, view, causes.fragility_cases(view))],
        )
    if len(view.states) <= causes.MOST_STATES:
        simplified = (
            " A repair with a delay or a dispersion appears as 1 / its mean time, and changes with time are "
            "left out; the results use the full model."
        )
        yield Plan(
            "States and rates",
            f"The yearly rate of each move between states{central}. An arrow has the colour of the state "
            f"that it leads to.{simplified * (not group.attrs['constant_rates'])}",
            _each(causes.state_diagram, view, causes.diagram_cases(view)),
            causes.diagram_height(view),
        )


def _checks(view: View) -> Iterator[Plan]:
    if view.has("validation"):
        yield Plan(
            "Simulated against exact",
            "The solver is checked by simulating histories of damage and repair. Each mark is one draw at "
            "one horizon, and they agree if its bar crosses zero.",
            _both(checks.validation, view),
        )
        yield Plan(
            "Sample histories",
            f"Simulated lives of the structure{', for a typical draw' * (view.draws > 1)}. A dot marks entry "
            "into a damaged state, whose repair may be too quick to see, and a cross marks collapse.",
            [partial(checks.sample_paths, view)],
        )
    if view.draws >= 64:
        limit = checks.CONVERGENCE_DRAWS
        yield Plan(
            "Were there enough draws?",
            "The predictive indices as draws are added, less their final values. The band holds 95% of the "
            "errors of independent draws; Sobol and Latin hypercube designs usually do better. "
            + _error(view)
            + f" Past {limit:,} draws, only the final value is drawn." * (view.draws > limit),
            _both(checks.convergence, view),
        )
    if view.has("surrogate"):
        yield Plan(
            "Approximate against exact",
            "Two short cuts, which the β and ρ above do not use. They were tried on fresh draws, of which "
            f"the first are shown. {_misses(view)}",
            _both(checks.surrogate, view),
        )


def _error(view: View) -> str:
    errors = {
        symbol: np.max([checks.sampling_error(view, case, metric) for case in view.cases])
        for metric, (symbol, _) in INDICES.items()
    }
    parts = [f"±{number(error, 1)} for {symbol}" for symbol, error in errors.items() if 0 < error < np.inf]
    return f"At the last draw the band is within {listing(parts)}." if parts else ""


def _misses(view: View) -> str:
    sentences = []
    for route, name in ("chaos", "polynomial chaos"), ("spectral", "the spectral approximation"):
        errors = {
            symbol: np.max(
                [view.read(f"surrogate/{route}_worst_error", c, metric=metric) for c in view.cases]
            )
            for metric, (symbol, _) in INDICES.items()
        }
        if parts := [
            f"{number(error)} in {symbol}" for symbol, error in errors.items() if np.isfinite(error)
        ]:
            sentences.append(f"The worst error of {name} is {listing(parts)}.")
    return " ".join(sentences)
