"""What a study was understood to say, as titled tables of text."""

from uqctmc.study.definition import Study
from uqctmc.study.review import crossing_curves
from uqctmc.uq.distributions import Distribution
from uqctmc.uq.space import InputSpace


def describe_study(study: Study) -> dict[str, dict[str, str]]:
    spec, cases = study.spec, study.cases
    first, sampling = cases.models[0], spec.sampling
    start = [(state, p) for state, p in zip(first.states, first.initial, strict=True) if p]
    outline = {
        "states": ", ".join(first.states),
        "initial": start[0][0] if len(start) == 1 else ", ".join(f"{state} {p:g}" for state, p in start),
        "horizons": ", ".join(f"{years:g}" for years in first.horizons) + " (years)",
        "draws": f"{sampling.n:,}, {sampling.design} design, seed {sampling.seed}"
        if first.space.columns
        else "1, since no input is uncertain",
        "targets": ", ".join(f"{k} ≥ {v:g}" for k, v in spec.targets.model_dump(exclude_none=True).items()),
        "analyses": ", ".join(k for k in ("validation", "sensitivity", "surrogate") if getattr(spec, k)),
    }
    tables = {"study": {key: text for key, text in outline.items() if text}}
    spaces = [model.space for model in cases.first_site]
    varied = {name for entries in spec.scenarios.values() for name in entries}
    tables["inputs"] = {name: _law(first.space, name) for name in first.space.inputs if name not in varied}
    for scenario, space in zip(spec.scenarios, spaces, strict=False):
        tables[f"scenario {scenario}"] = {name: _law(space, name) for name in space.inputs if name in varied}
    tables["correlations"] = {", ".join(entry.inputs): f"{entry.coefficient:g}" for entry in spec.correlation}
    tables |= study.reading.understood
    if crossing := sorted(crossing_curves(first, first.central(), 1)):
        tables["fragility curves"] = tables["fragility curves"] | {"crossing": study.reading.arrow(*crossing)}
    return {title: rows for title, rows in tables.items() if rows}


def _law(space: InputSpace, name: str) -> str:
    law = space.inputs[name]
    text = str(law) if isinstance(law, Distribution) else f"{law:g}"
    return f"{text}; group {space.groups[name]}" if name in space.groups else text
