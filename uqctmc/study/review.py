"""A trial of the models before they run, to warn of what shapes the answer unseen."""

from collections.abc import Callable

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


def review(cases: Cases, trial_inputs: Callable[[int], Array]) -> list[str]:
    """`trial_inputs` gives a few draws (input, draw) of a case."""
    first = cases.models[0]
    worst: dict[str, tuple[float, float, Pair, int]] = {}
    crossing: set[Pair] = set()
    for case, model in enumerate(cases.models):
        trials = trial_inputs(case)
        values = dict(zip(model.space.inputs, trials, strict=True))
        model.process(values, trials.shape[1])  # Refuses rates that are out of range.
        for end, changes in _end_effects(model, values, trials.shape[1]).items():
            for pair, change in changes.items():
                if change.max() > worst.get(end, (_NOTABLE,))[0]:
                    worst[end] = (change.max(), float(np.median(change)), pair, case)
        if case % (len(cases.sites) or 1) == 0:
            crossing |= crossing_curves(model, values, trials.shape[1])
    warnings = []
    for end, (most, typical, pair, case) in sorted(worst.items()):
        assert first.hazard
        label = f" ({cases.label(case)})" if cases.label(case) else ""
        remedy = "" if first.hazard.spec.extrapolate else ", or set `extrapolate = true`"
        if first.hazard.spec.integration == "trapezoid":
            remedy += " with the exact integration"
        warnings.append(
            f"The {end} end of the hazard curve matters: extrapolation beyond it "
            f"{'moves' if first.hazard.spec.extrapolate else 'would move'} the rate "
            f"{arrows(first.states, pair)} by {_size(typical)} in a typical draw, and by up to "
            f"{_size(most)} in those tried{label}. Use a curve with more levels{remedy}."
        )
    if crossing:
        warnings.append(
            "Fragility curves cross, so each is raised to the more severe ones: "
            f"{arrows(first.states, *sorted(crossing))}."
        )
    return warnings


def review_draws(cases: Cases) -> list[str]:
    """The review of a study's own uncertain inputs, at their medians and at a spread of draws."""
    u = Design("sobol", TRIALS, len(cases.models[0].space.columns), 0).points(0, TRIALS)
    u[:, 0] = 0.5
    return review(
        cases, lambda case: np.reshape(list(cases.models[case].space.values(u).values()), (-1, TRIALS))
    )


def _size(change: float) -> str:
    return (
        f"{change:.1%}"
        if change < 1
        else f"a factor of {1 + change:.3g}"
        if change < 1e6
        else "far more than itself"
    )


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
