"""A trial of the models before they run, to warn of what shapes the answer unseen."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from uqctmc.arrays import Array
from uqctmc.seismic.curves import Tabulated
from uqctmc.seismic.damage import Pair, exact_exceedance, transition_rates
from uqctmc.study.cases import Cases
from uqctmc.study.model import Model
from uqctmc.study.tables.reading import arrows
from uqctmc.study.tables.values import Values
from uqctmc.uq.designs import Design

TRIALS = 32
_NOTABLE = 0.01
OVERSTATED = "β is likely too high"  # Starts the warning that the report puts beside its answer.
_SERIOUS = 0.1
_WIDEST_DISPERSION = 2


class _Effect(NamedTuple):
    """The relative change in one rate, when an end of the hazard curve is extended."""

    most: float
    typical: float
    pair: Pair
    case: int


def review(cases: Cases, trial_inputs: Callable[[int], Array]) -> list[str]:
    """`trial_inputs` gives a few draws (input, draw) of a case."""
    effects: dict[str, list[_Effect]] = {"upper": [], "lower": []}
    crossing: set[Pair] = set()
    slips: list[str] = []
    for case, model in enumerate(cases.models):
        trials = trial_inputs(case)
        values, draws = dict(zip(model.space.inputs, trials, strict=True)), trials.shape[1]
        model.process(values, draws)  # Refuses rates that are out of range.
        for end, changes in _end_effects(model, values, draws).items():
            effects[end] += [
                _Effect(change.max(), float(np.median(change)), pair, case)
                for pair, change in changes.items()
                if change.max() > _NOTABLE
            ]
        if case % cases.per_scenario == 0:
            crossing |= crossing_curves(model, values, draws)
            slips += _likely_slips(model, values, draws)
    warnings = [_end_warning(cases, end, found) for end, found in effects.items() if found]
    if crossing:
        warnings.append(
            "Fragility curves cross, so each is raised to the more severe ones: "
            f"{arrows(cases.models[0].states, *sorted(crossing))}."
        )
    return list(dict.fromkeys(slips + warnings))


def _end_warning(cases: Cases, end: str, effects: list[_Effect]) -> str:
    model = cases.models[0]
    assert model.hazard
    spec, collapse = model.hazard.spec, len(model.states) - 1
    serious = [e for e in effects if e.pair[1] == collapse and e.typical > _SERIOUS and not spec.extrapolate]
    most, typical, pair, case = max(serious or effects, key=lambda effect: effect.most)
    label = f" ({cases.label(case)})" if cases.label(case) else ""
    remedy = "" if spec.extrapolate else ", or set `extrapolate = true`"
    if spec.integration == "trapezoid":
        remedy += " with the exact integration"
    return (
        f"{f'{OVERSTATED}, because the' if serious else 'The'} {end} end of the hazard curve matters: "
        f"extrapolation beyond it {'moves' if spec.extrapolate else 'would move'} the rate "
        f"{arrows(model.states, pair)} by {_size(typical)} in a typical draw, and by {_size(most)} at most "
        f"in those tried{label}. Use a curve with more levels{remedy}."
    )


def _likely_slips(model: Model, values: Values, draws: int) -> Iterator[str]:
    """Valid numbers that look like a share taken for a per cent, or the reverse."""
    if model.hazard and model.hazard.percentile and model.hazard.percentile.at(values, draws).max() < 1:
        yield "The hazard's percentile is always below 1. It runs from 0 to 100: the 84th is 84, not 0.84."
    for curve, _, factor in model.curves(values, draws).values():
        if not isinstance(curve, Tabulated) and curve.dispersion * np.median(factor) > _WIDEST_DISPERSION:
            yield (
                f"A fragility has a dispersion above {_WIDEST_DISPERSION}, which is unusual. It is the "
                "standard deviation of ln(intensity), such as 0.4, and not a per cent."
            )


def review_draws(cases: Cases) -> list[str]:
    """The review of a study's own uncertain inputs, at their medians and at a spread of draws."""
    u = Design("sobol", TRIALS, len(cases.models[0].space.columns), 0).points(0, TRIALS)
    u[:, 0] = 0.5
    return review(
        cases, lambda case: np.reshape(list(cases.models[case].space.values(u).values()), (-1, TRIALS))
    )


def _size(change: float) -> str:
    if change < 1:
        return f"{change:.1%}"
    return f"a factor of {1 + change:.3g}" if change < 1e6 else "a factor of over a million"


def _end_effects(model: Model, values: Values, draws: int) -> dict[str, dict[Pair, Array]]:
    """The relative change in each rate, when either end of the hazard curve is extended."""
    if model.hazard is None or model.hazard.table is None:
        return {}
    drawn, curves = model.hazard.draw(values, draws), model.curves(values, draws)
    effects = {}
    with np.errstate(all="ignore"):
        bare, *extended = (
            transition_rates(exact_exceedance(drawn._replace(extend_low=low, extend_high=high), curves))
            for low, high in ((False, False), (True, False), (False, True))
        )
        for end, rates in zip(("lower", "upper"), extended, strict=True):
            effects[end] = {
                # A rate that is lost among the others out of its state cannot matter, however much it moves.
                (i, j): np.nan_to_num(
                    np.abs(rates[i, j] - bare[i, j])
                    / (bare[i, j] + 1e-6 * sum(r for (k, worse), r in bare.items() if k == i and worse > j)),
                    nan=0,
                    posinf=1e300,
                )
                for i, j in bare
            }
    return effects


def crossing_curves(model: Model, values: Values, draws: int) -> set[Pair]:
    """The curves that lie below a more severe one somewhere, in any of the draws."""
    curves = model.curves(values, draws)
    if not curves:
        return set()
    marks = np.vstack(
        [
            np.outer(c.im[c.im > 0] if isinstance(c, Tabulated) else c.median, factor)
            for c, factor, _ in curves.values()
        ]
    )
    im = np.geomspace(marks.min(axis=0) / 30, marks.max(axis=0) * 30, 200)
    G = {pair: curve.probability(im) for pair, curve in curves.items()}
    return {
        (i, j)
        for i, j in G
        if any((G[k, worse] - G[i, j]).max() > 1e-6 for k, worse in G if k == i and worse > j)
    }
