"""What shapes a structure's damage rates unseen, found by trying a few draws."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from uqctmc.arrays import Array
from uqctmc.models.base import Diagnostic
from uqctmc.models.hazard import HazardModel
from uqctmc.models.values import Values, draw_count
from uqctmc.seismic.curves import Tabulated
from uqctmc.seismic.damage import DrawnFragility, Pair, exact_exceedance, transition_rates

OVERSTATED = "β is likely too high"  # Starts the warning that the report puts beside its answer.
_NOTABLE, _SERIOUS = 0.01, 0.1  # Relative changes in a rate.
_WIDEST_DISPERSION = 2

Curves = Mapping[Pair, DrawnFragility]


def arrows(states: Sequence[str], *pairs: Pair) -> str:
    """Transitions in words."""
    return ", ".join(f"{states[i]} → {states[j]}" for i, j in pairs)


def likely_slips(hazard: HazardModel, curves: Curves, values: Values) -> Iterator[Diagnostic]:
    """Valid numbers that look like a share taken for a per cent, or the reverse."""
    if hazard.percentile and hazard.percentile.at(values, draw_count(values)).max() < 1:
        yield Diagnostic(
            "The hazard's percentile is always below 1. It runs from 0 to 100: the 84th is 84, not 0.84."
        )
    for curve, _, factor in curves.values():
        if not isinstance(curve, Tabulated) and curve.dispersion * np.median(factor) > _WIDEST_DISPERSION:
            yield Diagnostic(
                f"A fragility has a dispersion above {_WIDEST_DISPERSION}, which is unusual. It is the "
                "standard deviation of ln(intensity), such as 0.4, and not a per cent."
            )


def hazard_ends(
    hazard: HazardModel, curves: Curves, values: Values, states: Sequence[str]
) -> Iterator[Diagnostic]:
    """Each rate that depends on what lies beyond an end of the hazard curve."""
    remedy = "" if hazard.extrapolate else ", or set `extrapolate = true`"
    remedy += " with the exact integration" * hazard.trapezoid
    for end, pair, change in _end_effects(hazard, curves, values):
        if (most := change.max()) > _NOTABLE:
            typical = float(np.median(change))
            serious = pair[1] == len(states) - 1 and typical > _SERIOUS and not hazard.extrapolate
            opening = f"{OVERSTATED}, because the" if serious else "The"
            yield Diagnostic(
                f"{opening} {end} end of the hazard curve matters: "
                f"extrapolation beyond it {'moves' if hazard.extrapolate else 'would move'} the rate "
                f"{arrows(states, pair)} by {_size(typical)} in a typical draw, and by {_size(most)} at most "
                f"in those tried. Use a curve with more levels{remedy}.",
                topic=f"{end} end",
                severity=serious + most / (1 + most),
            )


def _size(change: float) -> str:
    if change < 1:
        return f"{change:.1%}"
    return f"a factor of {1 + change:.3g}" if change < 1e6 else "a factor of over a million"


def _end_effects(hazard: HazardModel, curves: Curves, values: Values) -> Iterator[tuple[str, Pair, Array]]:
    """The relative change in each rate, when either end of the hazard curve is extended."""
    if hazard.table is None:
        return
    drawn = hazard.draw(values, draw_count(values))
    with np.errstate(all="ignore"):
        bare, *extended = (
            transition_rates(exact_exceedance(drawn._replace(extend_low=low, extend_high=high), curves))
            for low, high in ((False, False), (True, False), (False, True))
        )
    for end, rates in zip(("lower", "upper"), extended, strict=True):
        for i, j in bare:
            # A rate that is lost among the others out of its state cannot matter, however much it moves.
            others = sum(rate for (k, worse), rate in bare.items() if k == i and worse > j)
            with np.errstate(all="ignore"):
                change = np.abs(rates[i, j] - bare[i, j]) / (bare[i, j] + 1e-6 * others)
            yield end, (i, j), np.nan_to_num(change, nan=0, posinf=1e300)


def crossings(curves: Curves, states: Sequence[str]) -> Iterator[Diagnostic]:
    if pairs := crossing_curves(curves):
        yield Diagnostic(
            f"Fragility curves cross, so each is raised to the more severe ones: {arrows(states, *pairs)}."
        )


def crossing_curves(curves: Curves) -> list[Pair]:
    """The curves that lie below a more severe one somewhere, in any of the draws."""
    if not curves:
        return []
    marks = np.vstack(
        [
            np.outer(c.im[c.im > 0] if isinstance(c, Tabulated) else c.median, factor)
            for c, factor, _ in curves.values()
        ]
    )
    im = np.geomspace(marks.min(axis=0) / 30, marks.max(axis=0) * 30, 200)
    G = {pair: curve.probability(im) for pair, curve in curves.items()}
    return [
        (i, j)
        for i, j in sorted(G)
        if any((G[k, worse] - G[i, j]).max() > 1e-6 for k, worse in G if k == i and worse > j)
    ]
