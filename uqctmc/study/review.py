"""A trial of the models before they run, to warn of what shapes the answer unseen."""

import numpy as np

from uqctmc.arrays import Array
from uqctmc.seismic.curves import Tabulated
from uqctmc.seismic.damage import Pair, exact_exceedance, transition_rates
from uqctmc.study.cases import Cases
from uqctmc.study.model import Model
from uqctmc.study.values import Values
from uqctmc.uq.designs import Design

_TRIALS = 32
_NOTABLE = 0.01


def review(cases: Cases) -> list[str]:
    first = cases.models[0]
    u = Design("sobol", _TRIALS, len(first.space.columns), 0).points(0, _TRIALS)
    u[:, 0] = 0.5
    worst: dict[str, tuple[float, float, Pair, int]] = {}
    for case, model in enumerate(cases.models):
        values = model.space.values(u)
        model.process({name: column[:1] for name, column in values.items()})
        for end, changes in _end_effects(model, values).items():
            for pair, change in changes.items():
                found = (change.max(), change[0], pair, case)
                worst[end] = max(worst.get(end, found), found)
    warnings = []
    for end, (most, central, (i, j), case) in worst.items():
        if most > _NOTABLE and first.hazard:
            label = f" ({cases.label(case)})" if cases.label(case) else ""
            remedy = "" if first.hazard.spec.extrapolate else ", or set `extrapolate = true`"
            if first.hazard.spec.integration == "trapezoid":
                remedy += " with the exact integration"
            warnings.append(
                f"The {end} end of the hazard curve matters: extrapolation beyond it "
                f"{'moves' if first.hazard.spec.extrapolate else 'would move'} the rate {first.states[i]} → "
                f"{first.states[j]} by {_size(central)} at the median inputs, and by up to "
                f"{_size(most)} in trial draws{label}. Use a curve with more levels{remedy}."
            )
    if crossing := crossing_curves(first):
        warnings.append(f"Fragility curves cross, so each is raised to the more severe ones: {crossing}.")
    return warnings


def _size(change: float) -> str:
    return (
        f"{change:.1%}"
        if change < 1
        else f"a factor of {1 + change:.3g}"
        if change < 1e6
        else "far more than itself"
    )


def _end_effects(model: Model, values: Values) -> dict[str, dict[Pair, Array]]:
    """The relative change in each rate, when either end of the hazard curve is extended."""
    if model.hazard is None or model.hazard.table is None:
        return {}
    drawn, curves = model.hazard.draw(values, _TRIALS), model.curves(values, _TRIALS)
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


def crossing_curves(model: Model) -> str:
    """The curves that lie below a more severe one somewhere, at the median inputs."""
    curves = model.curves(model.central(), 1)
    if not curves:
        return ""
    marks = np.concatenate(
        [
            (c.im[c.im > 0] if isinstance(c, Tabulated) else c.median) * factor
            for c, factor, _ in curves.values()
        ]
    )
    im = np.geomspace(marks.min() / 30, marks.max() * 30, 600)[:, None]
    G = {pair: curve.probability(im) for pair, curve in curves.items()}
    return ", ".join(
        f"{model.states[i]} → {model.states[j]}"
        for i, j in sorted(G)
        if any((G[k, worse] - G[i, j]).max() > 1e-6 for k, worse in G if k == i and worse > j)
    )
